import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { HealthController } from '../../src/server/health.controller.js';
import { sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome, times } from '../support/client.js';
import { describeOn, newDatabase, URLS } from '../support/databases.js';
import { bootStill, databaseOf } from './support.js';

const simulator = await sharedSimulator();
const start = (options, setting) =>
  bootStill(simulator, options, { metadata: { controllers: [HealthController] }, ...setting });
const login = async (api) => outcome(await api.login('google', simulator.google.signIn()));
const onItsConnection = async (api, sql) => (await databaseOf(api)).query({ sql });

async function health(api) {
  const { status, body } = await api.send('GET', '/health');
  expect(await api.auth.status()).toMatchObject({ status: body.status, database: body.database });
  return `${status} ${body.status} ${body.database}`;
}

async function expectDownUntil(api, mend) {
  expect([await health(api), await login(api)]).toEqual([
    '503 down down',
    '503 storage_unavailable',
  ]);
  await mend();
  expect([await health(api), await login(api)]).toEqual(['200 up up', '200']);
}

it('shows a SQLite file that can only be read, and its recovery', async () => {
  const api = await start();
  await onItsConnection(api, 'PRAGMA query_only = 1');
  await expectDownUntil(api, () => onItsConnection(api, 'PRAGMA query_only = 0'));
});

describeOn('postgres')('on postgres', () => {
  it('shows a failover to a replica, and recovers though its connections still only read', async () => {
    // Dropping a database waits for a checkpoint, and so for longer than our own queries may.
    const admin = new pg.Client(URLS.postgres);
    await admin.connect();
    afterTest(() => admin.end());
    const sql = (text) => admin.query(text);
    const name = `t${randomBytes(5).toString('hex')}`;
    await sql(`CREATE DATABASE ${name}`);
    afterTest(() => sql(`DROP DATABASE ${name} WITH (FORCE)`));
    const url = Object.assign(new URL(URLS.postgres), { pathname: name }).href;
    const api = await start({ database: { url } });
    expect(await health(api)).toBe('200 up up');

    await sql(`ALTER DATABASE ${name} SET default_transaction_read_only = on`);
    await sql(
      `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '${name}'`,
    );
    await expectDownUntil(api, async () => {
      await times(4, () => onItsConnection(api, 'SELECT pg_sleep(0.05)'));
      await sql(`ALTER DATABASE ${name} RESET default_transaction_read_only`);
    });
  });
});

describeOn('mysql')('on mysql', () => {
  it('leaves a connection that only reads for one that writes', async () => {
    const db = newDatabase('mysql');
    const database = { ...db.options, url: `${URLS.mysql}?connection_limit=1` };
    const api = await start({ database }, { db });
    const connection = async () => (await onItsConnection(api, 'SELECT CONNECTION_ID() id'))[0].id;
    const before = await connection();
    await onItsConnection(api, 'SET SESSION TRANSACTION READ ONLY');
    expect(await health(api)).toBe('200 up up');
    expect(await connection()).not.toBe(before);
  });
});
