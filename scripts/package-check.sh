#!/usr/bin/env bash
# Installs the package outside the checkout, from `npm pack` and from a git URL, and uses each as a user would.
set -euo pipefail
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
fail() { echo "package-check: $*" >&2; exit 1; }

# The working tree as a repository of its own, so that changes not yet committed are checked too.
mkdir "$work/source"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -c | tar -x -C "$work/source"
cd "$work/source"
git init --quiet
git add --all
git -c user.name=check -c user.email=check@localhost -c commit.gpgsign=false commit --quiet --no-verify --message 'The working tree'

# What running the examples and the benchmarks leaves behind must stay out of the package.
for folder in examples/silent-sensor/{data,out,.weir} bench/data; do mkdir -p "$folder" && touch "$folder/leftover.js"; done
ln -s "$checkout/node_modules" node_modules
tarball=$work/$(npm pack --silent --pack-destination "$work")
if tar -tf "$tarball" | grep leftover; then fail 'the package holds generated data'; fi

use() {
  mkdir "$work/$1" && cd "$work/$1"
  echo '{ "private": true, "type": "module" }' >package.json
  npm install --loglevel error --prefer-offline --no-audit --no-fund "$2"
  cp -r node_modules/weir/examples/silent-sensor job
  node job/prepare.js
  node_modules/.bin/weir run job/job.yaml --ui-port 0
  grep -q '"event":"silent"' job/out/alerts/*.ndjson || fail "$1: the example wrote no alerts"
  test -s node_modules/weir/dist/ui/page.css || fail "$1: the job page has no assets"

  # The example's own code must pass strict checks against the exported types, and wrong code must not.
  sed -n '/main.ts: |/,/^---/s/^    //p' job/job.yaml >main.ts
  printf '%s\n' '// @ts-expect-error' 'export const wrong = (context: Context) => context.timers.set(1, 2);' >>main.ts
  grep -q onTimer main.ts || fail "the example's code was not found"
  "$checkout/node_modules/.bin/tsc" --strict --noEmit --module nodenext main.ts
  echo "package-check: installed from $1, it works"
}

# Side by side, since most of the time goes to npm. Both end before their folder is removed.
use tarball "$tarball" &
from_tarball=$!
use git "git+file://$work/source" &
status=0
wait $! || status=1
wait $from_tarball || status=1
exit $status
