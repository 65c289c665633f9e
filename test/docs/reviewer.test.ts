import { jest } from '@jest/globals';
import { APP_GUARD } from '@nestjs/core';
import { SessionGuard } from 'nestjs-apple-auth';
import { ReviewerController } from '../../docs/examples/reviewer.controller.js';
import { boot, sharedSimulator } from '../support/app.js';
import { outcome, times } from '../support/client.js';
import { advance, MINUTE } from '../support/clock.js';

const simulator = await sharedSimulator();
const PASSWORD = '5f1d0c9a7be24386a0c4e71b';

async function start(secret, adapter = 'express') {
  jest.replaceProperty(process, 'env', { ...process.env, REVIEWER_PASSWORD: secret });
  const metadata = {
    controllers: [ReviewerController],
    providers: [{ provide: APP_GUARD, useClass: SessionGuard }],
  };
  const setUp = (app) => adapter === 'express' && app.set('trust proxy', 1);
  const api = await boot(simulator, { recentLogin: '10m' }, { metadata, adapter, setUp });
  const post = (json, address = '192.0.2.1') =>
    api.send('POST', '/reviewer/login', { json, headers: { 'x-forwarded-for': address } });
  return { ...api, post };
}

describe.each(['express', 'fastify'])("the reviewer's login, on %s", (adapter) => {
  it('opens one account, whatever else is sent, and again after its deletion', async () => {
    const api = await start(PASSWORD, adapter);
    const { user } = await api.signIn('apple', simulator.apple.signIn());
    const { body: first } = await api.post({ password: PASSWORD, userId: user.id });
    expect((await api.me(first)).body.id).toBe('store-reviewer');

    expect(outcome(await api.deleteMe(first))).toBe('200');
    const { body: second } = await api.post({ password: PASSWORD });
    expect(outcome(await api.me(first))).toBe('401 unauthenticated');
    expect((await api.me((await api.refresh(second)).body)).body.id).toBe('store-reviewer');
  });

  it('refuses all but the password', async () => {
    const api = await start(PASSWORD, adapter);
    const wrong = ['', PASSWORD.slice(0, -1), `${PASSWORD}0`, [PASSWORD], { length: 24 }, 1, null];
    for (const body of [undefined, {}, ...wrong.map((password) => ({ password }))]) {
      expect(outcome(await api.post(body))).toBe('401 unauthenticated');
    }
    expect(await api.auth.findUser('store-reviewer')).toBeNull();
  });
});

it.each([undefined, ''])('is off when its password is %j', async (secret) => {
  const api = await start(secret);
  for (const password of [undefined, '', 'undefined']) {
    expect(outcome(await api.post({ password }))).toBe('404 not_found');
  }
});

it('does not boot with a short password', async () => {
  await expect(start('x'.repeat(19))).rejects.toThrow('REVIEWER_PASSWORD needs 20');
});

it('gives an address ten tries a minute, and locks no other out', async () => {
  const api = await start(PASSWORD);
  const guesses = await times(15, (n) => api.post({ password: `guess ${n}` }));
  expect(guesses.filter(({ status }) => status === 401)).toHaveLength(10);
  expect(outcome(await api.post({ password: PASSWORD }))).toBe('429 rate_limited');
  expect(outcome(await api.post({ password: PASSWORD }, '192.0.2.2'))).toBe('201');
  advance(MINUTE);
  expect(outcome(await api.post({ password: PASSWORD }))).toBe('201');
});
