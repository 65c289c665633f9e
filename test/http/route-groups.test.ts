import { generateKeyPairSync } from 'node:crypto';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { AppleAuthModule } from 'nestjs-apple-auth';
import { boot, host, sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { logs } from '../support/logs.js';

const simulator = await sharedSimulator();
const everything = {
  guests: true,
  recentLogin: '10m',
  accountEvents: ['google'],
  apple: { androidPackage: 'com.example.app', nonce: 'server' },
  signingKey: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
    type: 'pkcs8',
    format: 'pem',
  }),
};
const pathsOf = ({ app }) =>
  Object.keys(SwaggerModule.createDocument(app, new DocumentBuilder().build()).paths)
    .map((path) => path.replace('/auth/', ''))
    .sort()
    .join(' ');
const unpublished = () =>
  logs.filter((line) => line.includes('routes.only')).map((line) => line.split(' ')[0]);

it.each([
  [{ only: [] }, ''],
  [{ only: ['login', 'tokens'] }, 'apple/login google/login kakao/login logout refresh'],
  [{ only: ['login', 'tokens'], disable: ['google', 'kakao'] }, 'apple/login logout refresh'],
  [
    { only: ['google', 'me'], disable: ['redirect', 'linking'] },
    'google/confirm google/login google/notifications me',
  ],
  [
    { only: ['guests', 'jwks', 'confirm'], disable: ['kakao'] },
    'apple/confirm google/confirm guest jwks.json',
  ],
])('publishes what %j names', async (routes, paths) => {
  expect(pathsOf(await boot(simulator, { ...everything, routes }))).toBe(paths);
});

it.each(['express', 'fastify'])(
  'serves those routes alone on %s, and AuthService whole',
  async (adapter) => {
    const api = await boot(simulator, { routes: { only: ['tokens'] } }, { adapter });
    const session = await api.auth.login('apple', simulator.apple.signIn());
    const answers = [
      await api.refresh(session),
      await api.me(session),
      await api.login('apple', {}),
    ];
    expect(answers.map(outcome)).toEqual(['200', '404', '404']);
  },
);

it('names each setting whose routes are left out, unless routes.disable says so', async () => {
  await boot(simulator, { ...everything, routes: { only: ['login'] } });
  expect(unpublished().join(' ')).toBe(
    'guests jwks recentLogin returnUrls accountEvents apple.androidPackage apple.nonce',
  );
  logs.length = 0;
  const only = ['guests', 'google', 'android', 'nonce'];
  await boot(simulator, {
    ...everything,
    routes: { only, disable: ['jwks', 'confirm', 'redirect'] },
  });
  await boot(simulator, everything);
  expect(unpublished()).toEqual([]);
});

it.each([
  [{ routes: { only: ['refresh'] } }, 'routes.only must be one of apple, google, kakao, login'],
  [{ routes: { only: ['naver'] } }, 'routes.only must be one of'],
  [{ routes: { only: 'login' } }, 'routes.only must be a list'],
  [{ routes: { only: ['me'], disable: ['me'] } }, 'both have me'],
  [{ routes: { only: ['confirm'] } }, 'needs the option recentLogin'],
  [{ routes: { only: ['login'] }, verifyOnly: true }, 'routes.only cannot go with verifyOnly'],
])('stops the boot at %j', async (options, message) => {
  const module = AppleAuthModule.forRoot({ ...simulator.options(), ...options });
  await expect(host({ imports: [module] })).rejects.toThrow(message);
});
