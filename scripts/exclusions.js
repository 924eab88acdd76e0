// Turns a list from test/exclusions/ into arguments for vitest. An entry has a `reason`, and the
// `files` (globs) or `tests` that it leaves out. A test's name follows those of its `describe`
// blocks, joined by spaces; `*` stands for any text, such as the value in a `test.each`.

const patternOf = (name) => name.replace(/[\\^$.+?()[\]{}|]/g, '\\$&').replaceAll('*', '.*');

export function excluding(entries) {
  const names = entries.flatMap(({ tests = [] }) => tests).map(patternOf);
  return [
    ...entries.flatMap(({ files = [] }) => files).map((glob) => `--exclude=${glob}`),
    ...(names.length > 0 ? [`--testNamePattern=^(?!(?:${names.join('|')})$)`] : []),
  ];
}
