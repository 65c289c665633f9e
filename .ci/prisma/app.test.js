import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { after, describe, it } from 'node:test';
import { promisify } from 'node:util';
import { NestFactory } from '@nestjs/core';
import { PrismaPg } from '@prisma/adapter-pg';
import { PrismaClient } from '@prisma/client';
import { AppleAuthModule } from 'nestjs-apple-auth';
import { ProviderSimulator } from 'nestjs-apple-auth/testing';
import pg from 'pg';
import { Hooks } from './hooks.js';

const name = `prisma_check_${process.pid}`;
const url = Object.assign(new URL(process.env.DATABASE_URL), { pathname: name }).href;
const server = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const db = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
const simulator = await ProviderSimulator.start();
const apps = [];
await server.query(`CREATE DATABASE ${name}`);

async function prisma(command) {
  const options = { env: { ...process.env, DATABASE_URL: url }, timeout: 300_000 };
  const args = ['node_modules/.bin/prisma', ...command.split(' ')];
  const ended = await promisify(execFile)(process.execPath, args, options).catch((error) => error);
  return { status: ended instanceof Error ? ended.code : 0, output: ended.stdout + ended.stderr };
}

async function boot(authUrl) {
  const client = { provide: PrismaClient, useValue: db };
  const module = AppleAuthModule.forRoot({
    ...simulator.options(),
    database: { url: authUrl },
    rateLimit: 0,
    hooks: Hooks,
    imports: [{ module: class PrismaModule {}, providers: [client], exports: [PrismaClient] }],
  });
  const warnings = [];
  const logger = { log() {}, warn: (line) => warnings.push(line), error: console.error };
  const app = await NestFactory.create(module, { logger, abortOnError: false });
  apps.push(app);
  await app.listen(0, '127.0.0.1');
  const base = await app.getUrl();
  async function call(method, path, body, token) {
    const answer = await fetch(`${base}/auth/${path}`, {
      method,
      headers: {
        'content-type': 'application/json',
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: JSON.stringify(body),
    });
    assert.equal(answer.status, 200, await answer.clone().text());
    return answer.json();
  }
  const login = (person) => call('POST', 'apple/login', simulator.apple.signIn(person));
  return { call, login, warnings: warnings.filter((line) => /Prisma/.test(line)) };
}

const claimsOf = ({ accessToken }) =>
  JSON.parse(Buffer.from(accessToken.split('.')[1], 'base64url'));

describe('a Prisma app', () => {
  let [one, two] = [];

  after(async () => {
    for (const app of apps) await app.close();
    await Promise.all([simulator.close(), db.$disconnect()]);
    await server.query(`DROP DATABASE ${name} WITH (FORCE)`);
    await server.end();
  });

  it('boots with no warning when our tables have their own schema', async () => {
    // With this adapter, a `db push` that changes something never ends.
    const { status, output } = await prisma(
      'migrate diff --from-empty --to-schema-datamodel schema.prisma --script --output app.sql',
    );
    assert.equal(status, 0, output);
    const client = new pg.Client(url);
    await client.connect();
    await client.query(readFileSync('app.sql', 'utf8')).finally(() => client.end());

    const own = Object.assign(new URL(url), { search: 'schema=apple_auth' }).href;
    [one, two] = [await boot(own), await boot(own)];
    assert.deepEqual([...one.warnings, ...two.warnings], []);
  });

  it('keeps the id and the role of a user it already had', async () => {
    const row = await db.user.create({
      data: { provider: 'apple', subject: 'old', role: 'admin' },
    });
    const session = await one.login({ subject: 'old' });
    assert.deepEqual([session.user.id, claimsOf(session).role], [String(row.id), 'admin']);
  });

  it('makes one row for first logins that race on two instances', async () => {
    for (let round = 0; round < 10; round++) {
      const subject = `racer-${round}`;
      const sessions = await Promise.all(
        [one, two, one, two, one, two].map((app) => app.login({ subject })),
      );
      const rows = await db.user.findMany({ where: { subject } });
      assert.equal(rows.length, 1);
      assert.deepEqual(new Set(sessions.map(({ user }) => user.id)), new Set([`${rows[0].id}`]));
    }
  });

  it('stores an email only when it is verified', async () => {
    for (const isVerified of [true, false]) {
      const email = `${isVerified}@example.com`;
      const { user } = await one.login({ email, claims: { email_verified: isVerified } });
      const row = await db.user.findUnique({ where: { id: Number(user.id) } });
      assert.equal(row.email, isVerified ? email : null);
    }
  });

  it('gives a new id after an unlink, and after a deletion', async () => {
    const first = await one.login({ subject: 'leaver' });
    await one.call('POST', 'kakao/link', simulator.kakao.signIn(), first.accessToken);
    await one.call('DELETE', 'apple/link', {}, first.accessToken);
    // The event may be told after the answer.
    for (let tries = 0; await db.user.count({ where: { subject: 'leaver' } }); tries++) {
      assert.ok(tries < 1000, 'The row still names the identity');
    }
    const second = await one.login({ subject: 'leaver' });
    await one.call('DELETE', 'me', {}, second.accessToken);
    assert.equal(await db.user.count({ where: { id: Number(second.user.id) } }), 0);
    const third = await one.login({ subject: 'leaver' });
    assert.equal(new Set([first, second, third].map(({ user }) => user.id)).size, 3);
  });

  it('shows no drift, and `db push` leaves our tables alone', async () => {
    const { refreshToken } = await one.login({});
    const { status, output } = await prisma('db push --skip-generate');
    assert.equal(status, 0, output);
    assert.match(output, /already in sync/);
    await two.call('POST', 'refresh', { refreshToken });
  });

  it('is warned when our tables are in its schema, where `db push` would drop them', async () => {
    const { warnings } = await boot(url);
    const { status, output } = await prisma('db push --skip-generate');
    assert.equal(status, 1, output);
    assert.match(output, /about to drop the `\w*migrations` table/);
    assert.match(warnings.join(), /schema=apple_auth/);
  });
});
