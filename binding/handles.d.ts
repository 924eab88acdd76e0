declare const handleType: unique symbol;
/** An OpenSSL object that the garbage collector owns. */
export interface Handle<Type extends string> {
  readonly [handleType]: Type;
}
export type CertHandle = Handle<'X509'>;
export type CrlHandle = Handle<'X509_CRL'>;
export type ParamHandle = Handle<'X509_VERIFY_PARAM'>;
export type StoreHandle = Handle<'X509_STORE'>;
export type ContextHandle = Handle<'SSL_CTX'>;
export type ConnectionHandle = Handle<'SSL'>;

/** The DER of a certificate, as a Latin-1 string. */
export type CertDer = string;

/** Names the X509_STORE_CTX of a running callback. Using it later throws. */
export type Frame = number;

/** Parameters, or something that has parameters of its own. */
export type ParamOwner = ParamHandle | StoreHandle | ConnectionHandle | Frame;
