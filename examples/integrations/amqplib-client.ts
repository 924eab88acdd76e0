import amqp from 'amqplib';
import type { SslContext } from 'openssl-verify';

export function connect(context: SslContext, url: string) {
  if (!url.startsWith('amqps:')) throw new Error('Refused plain AMQP');
  return amqp.connect(url, context.tlsOptions);
}
