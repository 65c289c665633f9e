import { generateKeyPairSync } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Header, RequestTimeoutException } from '@nestjs/common';
import { map, mergeMap, NEVER, race, Subject, tap } from 'rxjs';
import { boot, newSubject, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { eventually } from '../support/clock.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const signingKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
  type: 'pkcs8',
  format: 'pem',
});

describe.each(['express', 'fastify'])("under a host's interceptor on %s", (adapter) => {
  const under = (around, options) =>
    boot(
      simulator,
      { signingKey, apple: { androidPackage: 'com.example.app' }, ...options },
      {
        adapter,
        setUp: (app) =>
          app.useGlobalInterceptors({
            intercept: (context, next) =>
              around(next.handle(), context.switchToHttp().getResponse()),
          }),
      },
    );

  /** Every kind of answer that is not for the app's own client. */
  async function verbatimAnswers(api) {
    const start = await api.authorize('apple');
    const consent = simulator.consent(start.location);
    const robot = await api.send('POST', '/auth/apple/callback', {
      form: consent.form,
      headers: { 'sec-purpose': 'prefetch' },
    });
    const callback = await api.callback(consent);
    const android = await api.callback({
      ...consent,
      url: `${api.url}/auth/apple/android/callback`,
    });
    const keys = await api.call('GET', '/jwks.json');
    const event = await api.send('POST', '/auth/kakao/notifications', {
      text: simulator.kakao.event({ type: 'oauth/user-unlinked', subject: newSubject() }),
      headers: { 'content-type': 'application/secevent+jwt' },
    });
    const answers = [start, robot, callback, android, keys, event];
    expect(answers.map(({ status }) => status)).toEqual([302, 403, 303, 303, 200, 202]);
    expect([robot.body.slice(0, 15), Object.keys(keys.body), event.body]).toEqual([
      '<!doctype html>',
      ['keys'],
      '',
    ]);
    expect([callback.fields.code, android.fields.code]).not.toContain(undefined);
    return answers;
  }

  it('takes a header that is set late, on every kind of answer', async () => {
    const api = await under((result, response) =>
      result.pipe(
        mergeMap((data) => sleep(1, data)),
        tap(() => void response.header('X-Response-Time', '1ms')),
      ),
    );
    const answers = [...(await verbatimAnswers(api)), await api.call('POST', '/nonce')];
    expect(answers.map(({ headers }) => headers.get('x-response-time'))).toEqual(
      Array(7).fill('1ms'),
    );
    expect(logged()).not.toMatch(/headers|already sent/i);
  });

  it('keeps an envelope that answers 200 to everything off redirects, pages, keys and events', async () => {
    const api = await under((result, response) =>
      result.pipe(map((data) => (response.status(200), { success: true, data }))),
    );
    await verbatimAnswers(api);
    expect((await api.call('POST', '/nonce')).body.success).toBe(true);
  });

  it('gives those also when an envelope fails on an empty result', async () => {
    await verbatimAnswers(await under((result) => result.pipe(map((data) => data.message))));
  });

  it('lets no interceptor make our answers public, though a decorator of the route may', async () => {
    const cacheAll = (result, response) =>
      result.pipe(tap(() => void response.header('Cache-Control', 'public, max-age=60')));
    const rules = async (api) => {
      const session = await api.signIn('apple', simulator.apple.signIn());
      return [
        await api.me(session),
        await api.me(),
        await api.authorize('apple'),
        await api.call('GET', '/jwks.json'),
      ].map(({ headers }) => headers.get('cache-control'));
    };
    expect(await rules(await under(cacheAll))).toEqual([
      ...Array(3).fill('no-store'),
      'public, max-age=300',
    ]);
    const routes = { decorators: [Header('Cache-Control', 'private')] };
    expect(await rules(await under(cacheAll, { routes }))).toEqual(Array(4).fill('private'));
  });

  it('sends nothing more after a timeout has answered', async () => {
    let deadline = NEVER;
    const api = await under((result) => race(result, deadline));
    const consent = simulator.consent((await api.authorize('google')).location);
    const [asked, keysAsked] = ['google.token', 'google.keys'].map((one) => simulator.calls(one));
    simulator.fail('google.token', { delayMs: 200 });
    deadline = new Subject();
    const answer = api.callback(consent);
    await eventually(() => expect(simulator.calls('google.token')).toBe(asked + 1));
    deadline.error(new RequestTimeoutException());
    expect([(await answer).status, (await answer).location]).toEqual([408, null]);
    deadline = NEVER;
    await eventually(() => expect(simulator.calls('google.keys')).toBe(keysAsked + 1));
    expect(outcome(await api.login('google', simulator.google.signIn()))).toBe('200');
    expect(logged()).not.toMatch(/headers|already sent/i);
  });
});
