// The undocumented members of a TLSSocket and of its handle.
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import type { NewSocket, SocketOptions } from './socket-hook.js';
import { findSymbol, unsupportedNode } from './unsupported.js';

interface Handle {
  reading: boolean;
  readStart(): void;
  readStop(): void;
  newSessionDone(): void;
}

interface Socket extends tls.TLSSocket {
  _handle: Handle | null;
  _readableState: { ended: boolean };
  _tlsOptions: SocketOptions;
  _releaseControl: () => void;
  _start(): void;
  secureConnecting: boolean;
}

/** Carries the errors of a socket that a server has not yet given to its application. */
export const EARLY_ERROR = '_tlsError';

export const ignoreError = (): void => undefined;

export function lackingMember(socket: tls.TLSSocket): string | undefined {
  const { _handle: handle, _readableState: state } = socket as Partial<Socket>;
  const lacks = (owner: object | null | undefined) => (name: string) => !owner || !(name in owner);
  return (
    ['_tlsOptions', '_releaseControl', '_start', 'secureConnecting', 'server'].find(
      lacks(socket),
    ) ??
    ['reading', 'readStart', 'readStop', 'newSessionDone', 'certCbDone', 'close'].find(
      lacks(handle),
    ) ??
    ['ended'].find(lacks(state))
  );
}

export function handleOf(socket: tls.TLSSocket): object | null {
  return (socket as Socket)._handle;
}

/** Has libssl go on. Unlike an empty write, this does not queue behind one that is waiting. */
export function driveSsl(socket: tls.TLSSocket): void {
  (socket as Socket)._handle?.newSessionDone();
}

/** Leaves `reading` as it is, so that it still says what the stream wants. */
export function pauseInput(socket: tls.TLSSocket): void {
  (socket as Socket)._handle?.readStop();
}

export function resumeInput(socket: tls.TLSSocket): void {
  const handle = (socket as Socket)._handle;
  if (handle?.reading) handle.readStart();
}

/** Whether the transport has ended, after which Node decrypts nothing. */
export function hasInputEnded(socket: tls.TLSSocket): boolean {
  return (socket as Socket)._readableState.ended;
}

/** Lets a server's socket emit its errors, which Node otherwise keeps for a `tls.Server`. */
export function releaseErrors(socket: tls.TLSSocket): void {
  (socket as Socket)._releaseControl();
}

export function markSecure(socket: tls.TLSSocket): void {
  (socket as Socket).secureConnecting = false;
}

/** The name that a plain socket was told to connect to. It keeps none for an address. */
export function hostOf(stream: Duplex | undefined): string | undefined {
  return (stream as { _host?: string | null } | undefined)?._host ?? undefined;
}

/** Whether this Node refuses a pre-shared key where `requestCert` demands a certificate. */
export function demandsCertificateWithPsk(socket: tls.TLSSocket): boolean {
  return 'hasPeerCertificate' in (handleOf(socket) ?? {});
}

let connectOptionsKey: symbol | undefined;

/** Only `tls.connect` sets this option, whatever its value. */
export function isFromConnect(socket: tls.TLSSocket): boolean {
  return 'pipe' in (socket as Socket)._tlsOptions;
}

/** Node's own copy of the options of `tls.connect`, once that has made the socket. */
export function connectOptionsOf(socket: tls.TLSSocket): tls.ConnectionOptions | undefined {
  connectOptionsKey ??= findSymbol(socket, 'connect-options');
  return connectOptionsKey && (Reflect.get(socket, connectOptionsKey) as object | undefined);
}

/** Those, or else the constructor's. A change to them still takes effect. */
export function clientOptionsOf(socket: tls.TLSSocket): tls.ConnectionOptions {
  const options = isFromConnect(socket) ? connectOptionsOf(socket) : (socket as Socket)._tlsOptions;
  if (options) return options;
  throw unsupportedNode('it keeps the options of tls.connect in another place');
}

/**
 * For a socket under construction. What `check` throws comes out of the call that makes the socket,
 * be it the constructor or `tls.connect`.
 */
export function checkClientOptionsOf(
  socket: tls.TLSSocket,
  check: (options: tls.ConnectionOptions) => void,
): void {
  if (!isFromConnect(socket)) {
    check(clientOptionsOf(socket));
    return;
  }
  // `tls.connect` always calls this, once it has stored its options.
  const own = socket as Socket;
  const { _releaseControl } = own;
  own._releaseControl = () => {
    own._releaseControl = _releaseControl;
    try {
      check(connectOptionsOf(socket) ?? {});
    } catch (error) {
      socket.destroy();
      throw error;
    }
    own._releaseControl();
  };
}

/** The constructor, or `tls.connect`, may have thrown after the socket got its SSL. */
export function hasBeenOpened(socket: tls.TLSSocket): boolean {
  return isFromConnect(socket)
    ? connectOptionsOf(socket) !== undefined
    : '_readableState' in socket;
}

/** Fails a socket before it can begin its handshake. A function is called once it has its options. */
export function refuseNewSocket(
  { socket, makeSsl }: NewSocket,
  error: Error | (() => Error),
): object {
  (socket as Socket)._start = () => undefined;
  const handle = makeSsl();
  process.nextTick(() => {
    // The constructor may have thrown, and left something that is no stream.
    if (handleOf(socket) !== handle || !hasBeenOpened(socket)) return;
    socket.destroy(typeof error === 'function' ? error() : error);
  });
  return handle;
}
