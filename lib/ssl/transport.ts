/** What a connection needs from the socket under it. A bare `secureContext` has none. */
export interface Transport {
  readonly isServer: boolean;
  readonly isDestroyed: boolean;
  /** Such as `TLSv1.3`; null until the user has the socket. */
  readonly protocol: string | null;
  readonly isHttp2: boolean;
  /** Whether our store completes our own chain. */
  readonly completesChain: boolean;
  /** The milliseconds that a handshake may take, admission included. */
  readonly timeout: number;
  /** Stands in for the context's scope of sessions. */
  readonly scope: string | undefined;
  /** The handshake is starting: the last moment to choose a context or protocol options. */
  onHello(): void;
  /** The handshake is about to fail, and close the socket. */
  onRefusing(): void;
  /** Stops reading from the peer until the next `drive`. */
  pauseInput(): void;
  /** Has libssl go on with a handshake that no input will wake. */
  drive(): void;
  destroy(error: Error): void;
  /** The peer may have changed. */
  onRenegotiated(): void;
  /** A post-handshake request was answered. Calls `admitted` later, unless the client is refused. */
  onAuthenticated(admitted: () => void): void;
}
