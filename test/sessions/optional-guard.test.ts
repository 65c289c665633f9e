import { ApolloDriver } from '@nestjs/apollo';
import { All, Controller, Get, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CurrentUser, OptionalSessionGuard, Public, SessionGuard } from 'nestjs-apple-auth';
import { io } from 'socket.io-client';
import { boot, sharedSimulator } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { outcome } from '../support/client.js';
import { advance, HOUR } from '../support/clock.js';

const simulator = await sharedSimulator();
const REFUSED = '401 unauthenticated';
const APP = 'https://app.example.com';
const signIn = (api) => api.signIn('apple', simulator.apple.signIn());
const globally = (useClass) => ({ provide: APP_GUARD, useClass });

@Controller()
class FeedController {
  @All('feed')
  @Public()
  @UseGuards(OptionalSessionGuard)
  feed(@CurrentUser() user) {
    return { who: user?.id ?? 'nobody' };
  }

  @Get('plain')
  plain(@CurrentUser() user) {
    return { who: user?.id ?? 'nobody' };
  }
}

const asking =
  (api) =>
  async (headers, path = '/feed', method = 'GET') => {
    const answer = await api.send(method, path, { headers });
    return answer.body.who ?? outcome(answer);
  };

describe.each(['express', 'fastify'])('on %s', (adapter) => {
  const start = (guard, options) =>
    boot(simulator, options, {
      adapter,
      metadata: { controllers: [FeedController], providers: [globally(guard)] },
    });

  it('admits no token and a live one, and refuses any other, beside a global SessionGuard', async () => {
    const api = await start(SessionGuard);
    const [session, ended] = [await signIn(api), await signIn(api)];
    await api.call('POST', '/logout', ended);
    const ask = (authorization) => asking(api)({ authorization });
    expect([await asking(api)(), await asking(api)({}, '/plain')]).toEqual(['nobody', REFUSED]);
    for (const none of ['', 'Bearer ', 'Basic YTpi']) expect(await ask(none)).toBe('nobody');
    const token = session.accessToken;
    expect(await ask(`Bearer ${token}`)).toBe(session.user.id);
    for (const bad of [
      'Bearer x',
      `Bearer ${ended.accessToken}`,
      `Bearer Bearer ${token}`,
      token,
    ]) {
      expect(await ask(bad)).toBe(REFUSED);
    }
    advance(HOUR);
    expect(await ask(`Bearer ${token}`)).toBe(REFUSED);
  });

  it('as a global guard, lets an expired token refresh and opens none of our routes', async () => {
    const api = await start(OptionalSessionGuard);
    const session = await signIn(api);
    advance(HOUR);
    const { refreshToken } = session;
    const { accessToken } = (await api.call('POST', '/refresh', session, { refreshToken })).body;
    expect([
      await asking(api)({ authorization: `Bearer ${accessToken}` }, '/plain'),
      await asking(api)({}, '/plain'),
      outcome(await api.me()),
    ]).toEqual([session.user.id, 'nobody', REFUSED]);
  });

  it("reads the cookie, and refuses another site's write on it", async () => {
    const api = await start(SessionGuard, { cookies: true, cookieOrigins: [APP] });
    const { accessToken, user } = await signIn(api);
    const [ask, cookie] = [asking(api), `__Host-access_token=${accessToken}`];
    const origin = 'https://other.example';
    expect([
      await ask({ cookie }),
      await ask({ cookie, origin: APP }, '/feed', 'POST'),
      await ask({ cookie, origin }, '/feed', 'POST'),
      await ask({ cookie: 'theme=dark', origin }, '/feed', 'POST'),
      await ask({ cookie: `${cookie}x` }),
    ]).toEqual([user.id, user.id, '403 origin_not_allowed', 'nobody', REFUSED]);
  });
});

it('serves a GraphQL resolver', async () => {
  @Resolver()
  class FeedResolver {
    @Query('who')
    @Public()
    @UseGuards(OptionalSessionGuard)
    who(@CurrentUser() user) {
      return user?.id ?? 'nobody';
    }
  }
  const typeDefs = 'type Query { who: String }';
  const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, playground: false })];
  const providers = [FeedResolver, globally(SessionGuard)];
  const api = await boot(simulator, {}, { metadata: { imports, providers } });
  const { accessToken, user } = await signIn(api);
  const ask = async (token) => {
    const { body } = await api.send('POST', '/graphql', { token, json: { query: '{ who }' } });
    return body.data.who ?? body.errors[0].extensions.code;
  };
  expect([await ask(accessToken), await ask(), await ask('x')]).toEqual([
    user.id,
    'nobody',
    'UNAUTHENTICATED',
  ]);
});

it('gives each message of a socket its own user, also when they overlap', async () => {
  // It holds each message until the next has passed our guard.
  let waiting = [];
  const inPairs = {
    canActivate: (context) =>
      !context.switchToWs().getData().paired ||
      new Promise((resolve) => {
        if (waiting.push(resolve) < 2) return;
        for (const release of waiting) release(true);
        waiting = [];
      }),
  };
  @WebSocketGateway()
  @UseGuards(OptionalSessionGuard, inPairs)
  class FeedGateway {
    @SubscribeMessage('who')
    who(@CurrentUser() user) {
      return user?.id ?? 'nobody';
    }

    @SubscribeMessage('socket')
    socket(client) {
      return client.user?.id ?? 'nobody';
    }
  }
  const setUp = (app) => app.useWebSocketAdapter(new IoAdapter(app));
  const api = await boot(simulator, {}, { metadata: { providers: [FeedGateway] }, setUp });
  const { accessToken, user } = await signIn(api);
  const socket = io(api.url, { transports: ['websocket'], reconnection: false });
  afterTest(() => socket.close());
  expect([
    await socket.emitWithAck('socket', { accessToken }),
    await socket.emitWithAck('socket', {}),
    ...(await Promise.all([
      socket.emitWithAck('who', { accessToken, paired: true }),
      socket.emitWithAck('who', { accessToken: null, paired: true }),
    ])),
  ]).toEqual([user.id, 'nobody', user.id, 'nobody']);
  for (const bad of ['x', 7]) {
    const refusal = new Promise((resolve) => socket.once('exception', resolve));
    socket.emit('who', { accessToken: bad });
    expect(await refusal).toMatchObject({ code: 'unauthenticated' });
  }
});
