const SPECIFIER = 'openssl-verify/register';
const IN_OPTIONS = /(?<=(?:^|\s)--import(?:=|\s+)"?)openssl-verify\/register(?="?(?:\s|$))/g;

/**
 * Node resolves `--import` from the working directory, so a child process that inherits the flag
 * would fail to start in another. This has children import `url` instead.
 */
export function pinSpecifier(url: string): void {
  // In a bundle, the URL is the program's own.
  if (!url.endsWith('/dist/register.js')) return;
  const { env, execArgv } = process;
  if (env.NODE_OPTIONS) env.NODE_OPTIONS = env.NODE_OPTIONS.replace(IN_OPTIONS, () => url);
  for (const [at, argument] of execArgv.entries()) {
    if (argument === `--import=${SPECIFIER}`) execArgv[at] = `--import=${url}`;
    else if (argument === SPECIFIER && execArgv[at - 1] === '--import') execArgv[at] = url;
  }
}
