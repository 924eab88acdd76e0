import nodemailer from 'nodemailer';
import type { SslContext } from 'openssl-verify';

interface Relay {
  host: string;
  port: number;
  /** True for implicit TLS, and false for STARTTLS. */
  secure: boolean;
  auth?: { user: string; pass: string };
}

export function createTransport(context: SslContext, relay: Relay) {
  return nodemailer.createTransport({ ...relay, requireTLS: true, tls: context.tlsOptions });
}
