/** The folder before the first wildcard, and the rest. Without a wildcard, `folder` is the whole path. */
export function splitPattern(pattern: string): { folder: string; glob?: string } {
  const wildcard = pattern.search(/[*?[{]/);
  if (wildcard < 0) return { folder: pattern };
  const cut = pattern.lastIndexOf('/', wildcard) + 1;
  return { folder: pattern.slice(0, cut), glob: pattern.slice(cut) };
}

/**
 * Whether to read a file that was found below a folder. Dot-files are unfinished output. In a whole folder, so are
 * names such as `_SUCCESS` and `_temporary`, which Spark and Hadoop leave.
 */
export function isDataFile(relativePath: string, glob: string | undefined): boolean {
  return !(glob === undefined ? /(^|\/)[._]/ : /(^|\/)\./).test(relativePath);
}

const WILDCARDS: Record<string, string> = { '**/': '(?:.*/)?', '**': '.*', '*': '[^/]*', '?': '[^/]' };

/** For the keys of a bucket: `*`, `**`, `?`, `[a-z]` and `{a,b}`. */
export function globMatcher(glob: string): (key: string) => boolean {
  const pattern = new RegExp(`^${globSource(glob)}$`, 's');
  return (key) => pattern.test(key);
}

function globSource(glob: string): string {
  return glob.replace(/\*\*\/|\*\*|[*?]|\[[!^]?[\w-]+\]|\{[^{}]*\}|[^\w/]/g, (token) => {
    if (token.length === 1 || token[0] === '*') return WILDCARDS[token] ?? `\\${token}`;
    return token[0] === '['
      ? token.replace('[!', '[^')
      : `(?:${token.slice(1, -1).split(',').map(globSource).join('|')})`;
  });
}
