import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import { SqliteDialect } from 'kysely';
import Sqlite from 'libsql';
import pg from 'pg';
import { listen, settings } from './listen.js';

// better-auth fetches Apple's keys at every login. It gets them from memory, which is its best case.
globalThis.fetch = async () => Response.json(settings.keys);

function openDatabase(url) {
  if (!url.startsWith('sqlite:')) return new pg.Pool({ connectionString: url });
  const database = new Sqlite(url.slice('sqlite:'.length));
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON');
  return { dialect: new SqliteDialect({ database }), type: 'sqlite', transaction: true };
}

const options = {
  database: openDatabase(settings.databaseUrl),
  baseURL: 'http://127.0.0.1',
  secret: settings.secret,
  socialProviders: { apple: { clientId: settings.clientId, clientSecret: 'unused' } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  logger: { level: 'error' },
};
await (await getMigrations(options)).runMigrations();

class Host {}
Module({})(Host);
const app = await NestFactory.create(Host, { logger: ['error'], bodyParser: false });
app.getHttpAdapter().all('/api/auth/*path', toNodeHandler(betterAuth(options)));
await listen(app);
