// Runs inside the NestJS 10 and 11 apps.
import { TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { createPool } from 'mysql2/promise';
import { AppleAuthModule } from 'nestjs-apple-auth';
import { ProviderSimulator } from 'nestjs-apple-auth/testing';
import { Pool } from 'pg';
import request from 'supertest';
import { HealthController } from '../src/health.controller';

const tablePrefix = `package_check_${process.pid}_`;
const tables = [
  'jobs',
  'cutoffs',
  'exchanges',
  'sessions',
  'identities',
  'users',
  'spent',
  'revocations',
  'migrations',
];

it.each([
  ['TEST_POSTGRES_URL', (url: string) => new Pool({ connectionString: url })],
  ['TEST_MYSQL_URL', (url: string) => createPool(url)],
])(
  'signs in with %s and Redis',
  async (
    name,
    connect: (url: string) => { query(sql: string): Promise<unknown>; end(): Promise<void> },
  ) => {
    const simulator = await ProviderSimulator.start();
    const database = { url: process.env[name], tablePrefix };
    const redisUrl = process.env.TEST_REDIS_URL;
    expect([database.url, redisUrl]).not.toContain(undefined);
    const module = await Test.createTestingModule({
      imports: [
        TerminusModule,
        AppleAuthModule.forRoot({ ...simulator.options(), database, redisUrl }),
      ],
      controllers: [HealthController],
    }).compile();
    const app = await module.createNestApplication().init();
    try {
      const http = () => request(app.getHttpServer());
      const login = await http()
        .post('/auth/kakao/login')
        .send({ accessToken: simulator.kakao.signIn().accessToken })
        .expect(200);
      await http().delete('/auth/me').auth(login.body.accessToken, { type: 'bearer' }).expect(200);
      const health = await http().get('/health').expect(200);
      expect(health.body.info.auth).toMatchObject({ status: 'up', queuedRevocations: 0 });
    } finally {
      await app.close();
      await simulator.close();
      const pool = connect(String(database.url));
      await pool.query(
        `DROP TABLE IF EXISTS ${tables.map((table) => tablePrefix + table).join(', ')}`,
      );
      await pool.end();
    }
  },
  30_000,
);
