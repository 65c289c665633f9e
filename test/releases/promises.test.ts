import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import * as main from 'nestjs-apple-auth';
import * as testing from 'nestjs-apple-auth/testing';
import { VARIABLES } from '../../src/config/variables.js';
import { boot, sharedSimulator } from '../support/app.js';
import { cli } from '../support/processes.js';

// `<release>.json` is what that release offered, read off its build. It never changes.

const simulator = await sharedSimulator();
const offeredBy = (release) =>
  JSON.parse(readFileSync(new URL(`${release}.json`, import.meta.url)));

async function routesWith(options) {
  const { app } = await boot(simulator, options);
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(
      ([method, { operationId, responses }]) =>
        `${method.toUpperCase()} ${path} ${Object.keys(responses)[0]} ${operationId}`,
    ),
  );
  return routes.sort();
}

describe.each([1, 2])('what release %i offered', (release) => {
  const offered = offeredBy(release);

  it('is still exported, with every method', () => {
    const now = { ...main, ...testing };
    expect(Object.keys(now)).toEqual(expect.arrayContaining(offered.exports));
    for (const method of offered.authService) {
      expect([method, typeof main.AuthService.prototype[method]]).toEqual([method, 'function']);
    }
  });

  it('still has its types', async () => {
    const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node';
    const program = `test/releases/${release}.program.ts`;
    const args = ['node_modules/typescript/bin/tsc', ...flags.split(' '), program];
    const { code = 0, stdout } = await promisify(execFile)(process.execPath, args).catch((e) => e);
    expect([code, stdout]).toEqual([0, '']);
  }, 120_000);

  it('are the only routes until more are asked for', async () => {
    expect(await routesWith({})).toEqual(offered.routes);
  });

  it('keeps its variables, error codes, commands and flags', async () => {
    expect(VARIABLES).toMatchObject(offered.variables);
    for (const [code, status] of Object.entries(offered.errors)) {
      expect([code, new main.AuthError(code).getStatus()]).toEqual([code, status]);
    }
    const { output } = await cli(['help']);
    expect(offered.commands.filter((words) => !output.includes(words))).toEqual([]);
  });
});

it('still has the routes that release 2 offered on request', async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const routes = await routesWith({
    guests: true,
    recentLogin: '10m',
    jwks: true,
    signingKey: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    accountEvents: ['google'],
    providers: [main.naver({ clientId: 'id', clientSecret: 'secret', baseUrl: simulator.url })],
  });
  expect(routes).toEqual(expect.arrayContaining(offeredBy(2).optionalRoutes));
});
