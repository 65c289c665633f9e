import type { IncomingMessage, Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type DynamicModule, type LogLevel, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppleAuthModule } from '../apple-auth.module.js';
import type { Environment } from '../config/env-file.js';
import type { AppleAuthLayout, AppleAuthOptions } from '../config/options.js';
import { ConfigurationError } from '../core/configuration-error.js';
import { optionalPeer } from '../core/optional-peer.js';
import { reasonOf } from '../core/report.js';
import { SETTINGS, type Settings } from '../core/settings.js';
import { Connections } from './connections.js';
import { HealthController } from './health.controller.js';
import { cookieOriginsFrom, type ServerSettings } from './server-settings.js';
import { StrayErrorFilter } from './stray-error.filter.js';

const BODY_LIMIT = 64 * 1024;

export interface RunningServer {
  url: string;
  /** Stops taking connections, lets requests in flight finish, then closes the database. */
  close(): Promise<void>;
}

@Module({ controllers: [HealthController] })
class ServerModule {}

/** The module as a server of its own, on Express. */
export async function startServer(
  environment: Environment,
  options: AppleAuthOptions & AppleAuthLayout,
  settings: ServerSettings,
  extra: Pick<DynamicModule, 'controllers' | 'providers'> & { logLevels?: LogLevel[] } = {},
): Promise<RunningServer> {
  const { logLevels = ['fatal', 'error', 'warn', 'log'], ...parts } = extra;
  const { ExpressAdapter } = await optionalPeer(
    '@nestjs/platform-express',
    'The standalone server',
    () => import('@nestjs/platform-express'),
  );
  const { CORS_ORIGINS } = settings;
  const cookieOrigins = cookieOriginsFrom(environment, settings);
  const app = await NestFactory.create<NestExpressApplication>(
    {
      module: ServerModule,
      imports: [AppleAuthModule.within(environment, { cookieOrigins, ...options })],
      ...parts,
    },
    new ExpressAdapter(),
    // Logs are held back, so that a boot that fails prints its reason once and without a stack.
    {
      bodyParser: false,
      abortOnError: false,
      bufferLogs: true,
      autoFlushLogs: false,
      logger: logLevels,
    },
  );
  app.flushLogs();
  app.disable('x-powered-by').disable('etag').set('trust proxy', settings.TRUST_PROXY);
  const { cookies, cookieOrigins: trusted } = app.get<Settings>(SETTINGS);
  const origin = cookies ? [...CORS_ORIGINS, ...trusted] : CORS_ORIGINS;
  if (origin.length > 0) {
    app.enableCors((request: IncomingMessage, done: (error: null, options: object) => void) => {
      const credentials = cookies && trusted.includes(request.headers.origin ?? '');
      done(null, { origin, credentials, exposedHeaders: ['Retry-After'], maxAge: 600 });
    });
  }
  app.useBodyParser('json', { limit: BODY_LIMIT });
  app.useBodyParser('urlencoded', { limit: BODY_LIMIT, extended: false });
  app.useGlobalFilters(new StrayErrorFilter(app.getHttpAdapter()));

  const server: Server = app.getHttpServer();
  const connections = new Connections(server);
  const { PORT, HOST } = settings;
  try {
    await app.listen(PORT, HOST);
  } catch (error) {
    await app.close();
    throw new ConfigurationError([`${reasonOf(error)}. Choose another PORT or HOST.`]);
  }
  const { port } = server.address() as AddressInfo;
  const url = `http://${HOST.includes(':') ? `[${HOST}]` : HOST}:${port}`;
  return { url, close: () => connections.drain(app.close()) };
}

/** Resolves on SIGTERM or SIGINT. A second signal ends the process at once. */
export function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off('SIGTERM', stop).off('SIGINT', stop);
      resolve();
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
}
