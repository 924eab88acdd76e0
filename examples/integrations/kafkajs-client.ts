import { Kafka, type KafkaConfig } from 'kafkajs';
import type { SslContext } from 'openssl-verify';

export function createKafka(context: SslContext, config: KafkaConfig) {
  return new Kafka({ ...config, ssl: context.tlsOptions });
}
