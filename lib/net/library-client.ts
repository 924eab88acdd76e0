// A client socket that a library opens. We meet it in its constructor, and read its options when the
// handshake starts, since Node has not stored them before.
import type tls from 'node:tls';
import { clientOptionsOf, isFromConnect } from '../node/socket.js';
import { closedError } from '../ssl/connection-state.js';
import { ClientEndpoint, WITHOUT_NODES_CHECKS } from './client-endpoint.js';
import type { ConnectOptions } from './client-options.js';

export abstract class LibraryClient extends ClientEndpoint {
  /** Our own options, checked, from those that the library gave to Node. */
  protected abstract optionsFrom(given: tls.ConnectionOptions): ConnectOptions;

  override onHello(): void {
    const { socket, connection } = this;
    if (socket === undefined) throw closedError();
    const nodeOptions = clientOptionsOf(socket);
    const given = { ...nodeOptions };
    const sent = connection.servername;
    if (!isFromConnect(socket)) {
      // Such a socket is told where to go by its methods.
      given.servername = sent ?? given.servername;
      given.socket = this.stream ?? socket;
    }
    const options = this.optionsFrom(given);
    Object.assign(nodeOptions, WITHOUT_NODES_CHECKS);
    this.configure(options);
    connection.servername = sent;
    super.onHello(given.servername);
  }

  protected override bind(socket: tls.TLSSocket): void {
    super.bind(socket);
    this.holdWrites(socket, () => {
      if (!isFromConnect(socket)) this.#startByWriting(socket);
    });
  }

  /** Without `tls.connect`, the first write is what starts the handshake. */
  #startByWriting(socket: tls.TLSSocket): void {
    const start = (): void => {
      if (!this.connection.hasStarted) this.drive();
    };
    if (socket.connecting) socket.once('connect', start);
    else process.nextTick(start);
  }
}
