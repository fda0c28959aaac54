import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Namespace, run, shell } from '../support/kubectl.ts';
import { image, requireCluster, system } from '../support/operator.ts';

test('the commands of docs/operations.md work, from the packaged chart to its removal', async () => {
  requireCluster();
  await Namespace.ensure(system.name);
  await run('helm', ['uninstall', 'weir', '--namespace', system.name, '--ignore-not-found', '--wait']);
  const blocks = [...readFileSync('docs/operations.md', 'utf8').matchAll(/^```sh\n(.*?)^```/gms)].map(
    ([, block]) => block,
  );
  const output = await shell(blocks.join(''), { REPOSITORY: image.repository, TAG: image.tag });
  expect(output).toMatch(/^\{"channel":"web","window_start":.*"bids":\d+/m);
  expect(output).toMatch(/^quickstart +Running +True +1 +1 /m);
  expect(output.match(/^default\/quickstart\//gm).length).toBeGreaterThan(1);
  expect(output).toContain('uninstalled');
});
