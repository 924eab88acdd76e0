/**
 * Forward declarations, as in C. OpenSSL's types point at each other (a store context at its `Ssl`,
 * that at its `SslContext`, and that at callbacks that take both), and our imports must not. Each of
 * these classes enters itself here, beside its definition.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Forward {}
