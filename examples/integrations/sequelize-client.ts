import type { SslContext } from 'openssl-verify';
import { Sequelize } from 'sequelize';

export function createSequelize(context: SslContext, url: string) {
  return new Sequelize(url, {
    logging: false,
    hooks: {
      beforeConnect(config) {
        config.dialectOptions = Object.assign({}, config.dialectOptions, {
          ssl: context.tlsOptions,
        });
      },
    },
  });
}
