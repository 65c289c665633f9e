// Runs inside the NestJS 11 app.
import { TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { AppleAuthModule } from 'nestjs-apple-auth';
import { ProviderSimulator } from 'nestjs-apple-auth/testing';
import request from 'supertest';
import { HealthController } from '../src/health.controller';

it.each(['TEST_POSTGRES_URL', 'TEST_MYSQL_URL'])(
  'signs in with %s and Redis',
  async (name) => {
    const simulator = await ProviderSimulator.start();
    const database = { url: process.env[name], tablePrefix: 'package_check_' };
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
    }
  },
  30_000,
);
