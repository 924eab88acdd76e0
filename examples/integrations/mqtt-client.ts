import mqtt from 'mqtt';
import type { SslContext } from 'openssl-verify';

export function connectToBroker(context: SslContext, url: string) {
  if (!/^(mqtts|wss):/.test(url)) throw new Error('Refused plain MQTT');
  return mqtt.connect(url, { ...context.tlsOptions, wsOptions: context.tlsOptions });
}
