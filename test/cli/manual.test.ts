import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('docs/cli.md names every command and flag, and no flag that is gone', () => {
  const [source, manual] = ['src/cli/commands.ts', 'docs/cli.md'].map((path) => readFileSync(path, 'utf8'));
  const found = (text, pattern) => new Set([...text.matchAll(pattern)].map((match) => match[1]));
  const commands = found(source, /command\('(\w+)'/g);
  expect(commands).toContain('run');
  for (const command of commands) expect(manual).toMatch(new RegExp(`\`(weir )?${command}\``));
  const others = ['--help', '--version', '--ignore-scripts'];
  expect(found(manual, /[` ](--[a-z-]+[a-z])/g)).toEqual(new Set([...found(source, /[' ](--[a-z-]+)/g), ...others]));
});
