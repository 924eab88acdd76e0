import { codedError } from '../base/errors.js';

/** For a Node that lacks something undocumented that we rely on. */
export function unsupportedNode(lack: string): Error {
  const message = `openssl-verify does not know Node.js ${process.version}: ${lack}`;
  return codedError('ERR_UNSUPPORTED_RUNTIME', message);
}

/** Node keeps some state under symbols that it does not export. */
export function findSymbol(owner: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(owner).find((each) => each.description === description);
}
