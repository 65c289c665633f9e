import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { variable } from '../config/variables.js';
import { DemoController } from '../demo/demo.controller.js';
import { naver } from '../providers/naver/index.js';
import { loadServerSettings } from '../server/server-settings.js';
import { startServer, untilStopped } from '../server/server.js';
import { ProviderSimulator } from '../testing/simulator/provider-simulator.js';
import { type Command, print } from './command.js';

const HOST = '127.0.0.1';

/** It mints tokens for anyone who asks, so it stays on loopback and takes no setting but PORT. */
export const demo: Command = async () => {
  const environment = {
    get: (name: string) => (name === 'PORT' ? process.env.PORT : ''),
    names: [],
  };
  const settings = loadServerSettings(environment);
  const isChosen = settings.PORT !== 0 && variable(environment, 'PORT') !== undefined;
  const PORT = isChosen ? settings.PORT : await freePort(settings.PORT).catch(() => freePort(0));
  const url = `http://${HOST}:${PORT}`;

  const stopped = untilStopped();
  const simulator = await ProviderSimulator.start({ hostname: 'localhost' });
  try {
    const server = await startServer(
      environment,
      {
        ...simulator.options(),
        providers: [naver(simulator.naver.options())],
        publicUrl: url,
        deletionPage: { appName: 'Playground', contact: 'help@example.com' },
        returnUrls: [`${url}/`, `http://localhost:${PORT}/`],
      },
      { ...settings, HOST, PORT },
      {
        controllers: [DemoController],
        providers: [{ provide: ProviderSimulator, useValue: simulator }],
        logLevels: ['fatal', 'error', 'warn'],
      },
    );
    try {
      await showAround(url, simulator);
      await stopped;
    } finally {
      await server.close();
    }
  } finally {
    await simulator.close();
  }
  return 0;
};

async function showAround(url: string, { apple }: ProviderSimulator): Promise<void> {
  const login = `${url}/auth/apple/login`;
  const post = async (title: string, credential: object, expected: number): Promise<void> => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(login, {
      method: 'POST',
      headers,
      body: JSON.stringify(credential),
    });
    const shorten = (key: string, value: unknown): unknown =>
      key.endsWith('Token') ? `${String(value).slice(0, 24)}…` : value;
    print(
      `\n${title}: HTTP ${response.status}\n${JSON.stringify(await response.json(), shorten, 2)}`,
    );
    if (response.status !== expected) throw new Error(`The demo expected HTTP ${expected}.`);
  };
  await post('Signing in with Apple', apple.signIn({ givenName: 'Test', familyName: 'User' }), 200);
  await post('Sending a forged token', apple.signIn({ forged: true }), 401);
  print('\nTry it yourself. The token signs in once, and is then refused as a replay:\n');
  print(`curl ${login} -d identityToken=${apple.identityToken()}`);
  print(`\nThe deletion page for Google Play is at ${url}/auth/delete-account`);
  print(`The playground is at ${url}/ and the data is in memory. Ctrl-C stops it.`);
}

/** The public URL must be known before the server listens. */
async function freePort(preferred: number): Promise<number> {
  const probe = createServer().listen(preferred, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
