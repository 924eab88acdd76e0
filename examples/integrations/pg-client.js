import pg from 'pg';

export function createPool(context, { host, port, database, user, password }) {
  const ssl = { secureContext: context.secureContext };
  return new pg.Pool({ host, port, database, user, password, ssl });
}
