import {
  Catch,
  Controller,
  Get,
  Inject,
  Module,
  Post,
  SetMetadata,
  UseGuards,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_GUARD } from '@nestjs/core';
import { AuthGuard } from '@nestjs/passport';
import {
  AppleAuthGuard,
  AppleAuthModule,
  AppleTokenVerifier,
  AuthService,
  CurrentUser,
  Public,
  SessionGuard,
} from 'nestjs-apple-auth';
import {
  boot,
  host,
  newSubject,
  ownSimulator,
  PUBLIC_URL,
  sharedSimulator,
} from '../support/app.js';
import { clientOf, outcome, sha256 } from '../support/client.js';
import { logged } from '../support/logs.js';

const simulator = await sharedSimulator();
const { apple } = simulator;

@Controller('own')
class VerifyingController {
  constructor(@Inject(AppleTokenVerifier) readonly verifier) {}

  @Post('ours')
  @UseGuards(AppleAuthGuard)
  ours(@CurrentUser() identity) {
    return identity;
  }

  @Post('stock')
  @UseGuards(AuthGuard('apple'))
  stock(@CurrentUser() identity) {
    return identity;
  }
}

@Module({ controllers: [VerifyingController] })
class VerifyingFeature {}

@Controller('own')
class GuardedController {
  @Get('private')
  private(@CurrentUser() user) {
    return user;
  }

  @Get('public')
  @Public()
  public() {
    return { open: true };
  }
}

describe.each(['express', 'fastify'])('a host on %s', (adapter) => {
  const start = (options, setting) => boot(simulator, options, { adapter, ...setting });
  const verifyOnly = (options = {}) =>
    host(
      {
        imports: [
          AppleAuthModule.forRoot({
            verifyOnly: true,
            apple: { ...simulator.options().apple, ...options },
          }),
          VerifyingFeature,
        ],
      },
      { adapter },
    );

  it.each(['ours', 'stock'])(
    'verifies only, with the %s guard: no secret, database or routes',
    async (guard) => {
      const api = await verifyOnly();
      const post = (json) => api.send('POST', `/own/${guard}`, { json });
      const subject = newSubject();
      const credential = apple.signIn({
        subject,
        givenName: 'Given',
        claims: { real_user_status: 2 },
      });
      expect((await post(credential)).body).toMatchObject({
        provider: 'apple',
        subject,
        audience: apple.bundleId,
        name: 'Given',
        realUserStatus: 2,
      });
      expect(outcome(await post(credential))).toBe('401 token_replayed');
      expect(outcome(await post(apple.signIn({ clientId: 'other' })))).toBe(
        '401 audience_mismatch',
      );
      expect(outcome(await post())).toBe('400 invalid_request');
      expect(logged().match(/APPLE_CLIENT_IDS/g)).toHaveLength(1);
      expect((await api.login('apple', apple.signIn())).status).toBe(404);
      expect(() => api.app.get(AuthService)).toThrow();
    },
  );

  it("gives Retry-After on the host's own route", async () => {
    simulator.fail('apple.keys');
    const answer = await (await verifyOnly()).send('POST', '/own/ours', { json: apple.signIn() });
    expect([outcome(answer), answer.headers.get('retry-after')]).toEqual([
      '503 keys_unavailable',
      '5',
    ]);
  });

  it('injects a verifier that checks a token without spending it', async () => {
    const { verifier } = (await verifyOnly({ nonce: 'hashed' })).app.get(VerifyingController);
    const token = apple.identityToken({ subject: 'abc', nonce: sha256('raw') });
    for (let n = 0; n < 2; n++)
      expect((await verifier.verify(token, { nonce: 'raw' })).subject).toBe('abc');
    await expect(verifier.verify(token)).rejects.toMatchObject({ code: 'nonce_required' });
    await expect(verifier.verify(undefined)).rejects.toMatchObject({ code: 'invalid_request' });
    await expect(verifier.verify(apple.identityToken({ forged: true }))).rejects.toMatchObject({
      code: 'signature_invalid',
    });
  });

  it("spends a token on the host's own route for the login route too", async () => {
    const api = await start({}, { metadata: { imports: [VerifyingFeature] } });
    const json = apple.signIn();
    expect((await api.send('POST', '/own/ours', { json })).status).toBe(201);
    expect(outcome(await api.login('apple', json))).toBe('401 token_replayed');
  });

  it('keeps the settings and routes of two apps in one process apart', async () => {
    const elsewhere = await ownSimulator();
    const one = await start();
    const two = await boot(
      elsewhere,
      { secret: 'x'.repeat(32), routes: { prefix: 'login' } },
      { adapter, prefix: '/login', db: one.db },
    );
    const session = await one.signIn('apple', apple.signIn());
    await two.signIn('apple', elsewhere.apple.signIn());
    expect(outcome(await one.login('apple', elsewhere.apple.signIn()))).toBe('401 key_not_found');
    expect(outcome(await two.me(session))).toBe('401 unauthenticated');
    expect((await clientOf(two.url).call('POST', '/nonce')).status).toBe(404);
  });

  it('works under a global prefix, URI versioning and a prefix of its own', async () => {
    const setUp = (app) =>
      app
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const api = await start(
      { publicUrl: `${PUBLIC_URL}/api/v1/`, routes: { prefix: '/id/' } },
      { setUp, prefix: '/api/v1/id' },
    );
    const { location, codeVerifier } = await api.authorize('apple');
    expect(new URL(location).searchParams.get('redirect_uri')).toBe(
      `${PUBLIC_URL}/api/v1/id/apple/callback`,
    );
    const { fields } = await api.callback(simulator.consent(location));
    expect(
      outcome(await api.me((await api.exchange({ code: fields.code, codeVerifier })).body)),
    ).toBe('200');
  });

  it('turns off groups of routes', async () => {
    const api = await start({ routes: { disable: ['deletion', 'redirect', 'kakao'] } });
    const session = await api.signIn('apple', apple.signIn());
    const answers = [
      await api.me(session),
      await api.deleteMe(session),
      await api.authorize('apple'),
      await api.login('kakao', {}),
    ];
    expect(answers.map(outcome)).toEqual(['200', '404', '404', '404']);
  });

  it('is untouched by a whitelisting ValidationPipe and a catch-all filter', async () => {
    @Catch()
    class OwnFilter {
      catch(_error, context) {
        context.switchToHttp().getResponse().status(418).send({});
      }
    }
    const pipe = new ValidationPipe({
      whitelist: true,
      forbidNonWhitelisted: true,
      transform: true,
    });
    const setUp = (app) => app.useGlobalPipes(pipe).useGlobalFilters(new OwnFilter());
    const api = await start(
      { hooks: { beforeDelete: () => Promise.reject(new Error('own')) } },
      { setUp },
    );
    const session = await api.signIn('apple', apple.signIn({ sdk: 'expo', givenName: 'Given' }));
    expect(session.user.name).toBe('Given');
    expect(outcome(await api.login('apple', apple.signIn({ forged: true })))).toBe(
      '401 signature_invalid',
    );
    expect((await api.deleteMe(session)).status).toBe(418);
  });

  it("passes the host's global guard by isPublic or by the host's own mark, and still guards itself", async () => {
    const guardedBy = (key) => ({
      setUp: (app) =>
        app.useGlobalGuards({
          canActivate: (context) => Reflect.getMetadata(key, context.getHandler()) === true,
        }),
    });
    const marked = await start(
      { routes: { decorators: [SetMetadata('open', true)] } },
      guardedBy('open'),
    );
    const unmarked = await start({}, guardedBy('open'));
    for (const api of [marked, await start({}, guardedBy('isPublic'))]) {
      expect(outcome(await api.me(await api.signIn('apple', apple.signIn())))).toBe('200');
      expect(outcome(await api.me())).toBe('401 unauthenticated');
    }
    expect((await unmarked.login('apple', apple.signIn())).status).toBe(403);
  });

  it('makes SessionGuard global, with @Public and @CurrentUser', async () => {
    const metadata = {
      controllers: [GuardedController],
      providers: [{ provide: APP_GUARD, useClass: SessionGuard }],
    };
    const api = await start({}, { metadata });
    const { accessToken: token, user } = await api.signIn('apple', apple.signIn());
    expect((await api.send('GET', '/own/private', { token })).body).toMatchObject({
      id: user.id,
      sessionId: expect.any(String),
    });
    expect(outcome(await api.send('GET', '/own/private'))).toBe('401 unauthenticated');
    expect(outcome(await api.send('GET', `/own/private?accessToken=${token}`))).toBe(
      '401 unauthenticated',
    );
    expect((await api.send('GET', '/own/public')).body).toEqual({ open: true });
  });

  it("lets Apple's form posts through CSRF protection once they are excluded", async () => {
    const statuses = [];
    for (const exclude of [[], ['auth/apple/callback', 'auth/apple/android/callback']]) {
      const api = await start(
        { apple: { androidPackage: 'com.example.app' } },
        { setUp: (app) => app.enableCsrfProtection({ exclude }) },
      );
      await api.signIn('apple', apple.signIn());
      const answer = simulator.consent((await api.authorize('apple')).location);
      statuses.push((await api.callback(answer)).status);
      statuses.push(
        (await api.callback({ ...answer, url: `${PUBLIC_URL}/auth/apple/android/callback` }))
          .status,
      );
    }
    expect(statuses).toEqual([403, 403, 303, 303]);
  });
});

describe('the options', () => {
  it("come from the host's global ConfigModule", async () => {
    const config = ConfigModule.forRoot({
      isGlobal: true,
      ignoreEnvFile: true,
      load: [() => ({ ...simulator.env(), AUTH_ACCESS_TTL: 60 })],
    });
    const api = await host({ imports: [config, AppleAuthModule.forRoot()] });
    expect((await api.signIn('apple', apple.signIn())).expiresIn).toBe(60);
  });

  it('are said to come from elsewhere when one is missing', async () => {
    const config = ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true });
    await expect(host({ imports: [config, AppleAuthModule.forRoot()] })).rejects.toThrow(
      'your global ConfigModule',
    );
    await expect(
      host({ imports: [AppleAuthModule.forRoot({ apple: { nonce: 'hashed' } })] }),
    ).rejects.toThrow('no variable is read');
  });

  it('come from a factory with its dependencies', async () => {
    @Module({ providers: [{ provide: 'ttl', useValue: '1h' }], exports: ['ttl'] })
    class Own {}
    const useFactory = async (accessTtl) => ({ ...simulator.options(), accessTtl });
    const api = await host({
      imports: [AppleAuthModule.forRootAsync({ imports: [Own], inject: ['ttl'], useFactory })],
    });
    expect((await api.signIn('apple', apple.signIn())).expiresIn).toBe(3600);
  });

  it.each([
    [
      { useFactory: () => ({ ...simulator.options(), routes: { disable: ['deletion'] } }) },
      'routes cannot come from useFactory',
    ],
    [{ useFactory: () => simulator.options(), hooks: {} }, 'hooks is not an argument'],
    [{ useFactory: () => undefined }, 'must return the options'],
    [
      { useFactory: () => simulator.options(), routes: { disable: ['delete'] } },
      'routes.disable must be one of',
    ],
  ])('stop the boot when misplaced (case %#)', async (options, message) => {
    await expect(host({ imports: [AppleAuthModule.forRootAsync(options)] })).rejects.toThrow(
      message,
    );
  });
});
