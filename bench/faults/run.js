// Two instances on one database serve clients while things break. The seed fixes the faults and each
// client's choices; how they interleave is up to the machine.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { NestFactory } from '@nestjs/core';
import { AppleAuthModule, AuthService } from '../../dist/index.js';
import { ProviderSimulator } from '../../dist/testing/index.js';
import { range, seeded } from '../support/figures.js';
import { newDatabase } from '../support/stage.js';
import { audit } from './audit.js';
import { databaseLink, Instance } from './cluster.js';
import { Codes } from './codes.js';
import { startPooler } from './pooler.js';
import { auditEvents } from './told.js';
import { Traffic } from './traffic.js';

const options = {
  seed: { type: 'string', default: '1' },
  rounds: { type: 'string', default: '10' },
  database: { type: 'string', default: 'postgres' },
  mode: { type: 'string', default: 'plain' },
};
const { seed, rounds, database: kind, mode } = parseArgs({ options }).values;
if (!/^\d{1,9}$/.test(seed) || !/^[1-9]\d?$/.test(rounds))
  throw new Error('Use --seed <number> and --rounds <1 to 99>.');
if (!['postgres', 'mysql', 'pgbouncer'].includes(kind))
  throw new Error('Use --database postgres, mysql or pgbouncer.');
if (!['plain', 'durable', 'serverless'].includes(mode))
  throw new Error('Use --mode plain, durable or serverless.');
const [durableEvents, serverless] = [mode !== 'plain', mode === 'serverless'];
const random = seeded(Number(seed));

const simulator = await ProviderSimulator.start();
const database = await newDatabase(kind === 'mysql' ? kind : 'postgres');
const link = await databaseLink(kind === 'pgbouncer' ? await startPooler(database) : database.url);
const codes = new Codes(simulator.apple);
const env = {
  ...simulator.env(),
  AUTH_DATABASE_URL: link.url,
  AUTH_RATE_LIMIT: '0',
  AUTH_ACCESS_TTL: '2h',
  AUTH_GUESTS: 'true',
  AUTH_SERVERLESS: String(serverless),
  SEED: seed,
};
const events = durableEvents ? [] : undefined;
const instances = await Promise.all(range(2, () => new Instance(env, events).start()));
// It has no hook, so the instances must tell its events.
const admin = await NestFactory.createApplicationContext(
  AppleAuthModule.forRoot({
    ...simulator.options(),
    database: { url: link.url },
    durableEvents,
    serverless,
  }),
  { logger: false },
);

const providersFail = (fault) => async () => {
  const endpoints = [
    'apple.keys',
    'apple.token',
    'apple.revoke',
    'kakao.tokenInfo',
    'kakao.unlink',
  ];
  for (const endpoint of endpoints) simulator.fail(endpoint, fault);
  await sleep(1000 + random(1500));
  simulator.recover();
};
// The second instance is never killed, so it must come through everything without a restart.
async function kill() {
  codes.kills.push(Date.now());
  await instances[0].kill();
  await instances[0].start();
}
const FAULTS = [
  serverless ? () => instances[0].retire().then(() => instances[0].start()) : kill,
  async () => link.cut(),
  async () => {
    link.isDown = true;
    link.cut();
    await sleep(300 + random(1200));
    // All clients may still be waiting for a provider, and one should meet this.
    for (let waited = 0; waited < 60 && !traffic.tally['login 503']; waited++) await sleep(100);
    link.isDown = false;
  },
  providersFail('hang'),
  providersFail('nonsense'),
  () => Promise.all([providersFail({ status: 503 })(), sleep(500).then(kill)]),
];

const traffic = new Traffic(simulator, instances, admin.get(AuthService));
let isOver = false;
const clients = range(24, () => traffic.client(seeded(random(1e9)), () => isOver));
for (let round = 0; round < Number(rounds); round++) {
  for (const left = [...FAULTS]; left.length > 0;) {
    await sleep(1000 + random(1500));
    await left.splice(random(left.length), 1)[0]();
  }
}
isOver = true;
await Promise.all(clients);

// Long enough for the leases of a killed instance and for the pause after a failed key fetch.
await sleep(6000);
const QUEUED = `SELECT 1 FROM apple_auth_exchanges UNION SELECT 1 FROM apple_auth_revocations
  UNION SELECT 1 FROM apple_auth_jobs WHERE kind <> 'parcel'`;
for (let waited = 0; waited < 180 && (await database.sql(QUEUED)).length > 0; waited++) {
  if (serverless) await instances[1].call('GET', '/cron');
  await sleep(1000);
}
const violations = [...traffic.violations, ...(await audit(traffic, database, codes))];
if (events) violations.push(...(await auditEvents(events, traffic, database)));
for (const instance of instances) {
  const { status } = await instance.call('POST', '/auth/apple/login', {
    json: simulator.apple.signIn(),
  });
  if (status !== 200 || instance.endedByItself) violations.push('An instance did not recover');
}
for (const expected of [
  'login 200',
  'retry 200',
  'guest 200',
  'suspend 200',
  'refresh 200',
  'link 200',
  'delete 200',
  'login 503',
  'login unanswered',
  ...(events ? ['event signUp', 'event link', 'event suspend', 'event delete'] : []),
]) {
  if (!traffic.tally[expected])
    violations.push(`The run proves too little: it had no "${expected}"`);
}

await Promise.all(instances.map((instance) => instance.kill()));
await admin.close();
await Promise.all([database.drop(), simulator.close()]);
console.log(
  `${kind}, ${mode}, seed ${seed}, ${rounds * FAULTS.length} faults, ${traffic.people.length} people`,
);
for (const [key, count] of Object.entries(traffic.tally).sort())
  console.log(`  ${key.padEnd(26)}${count}`);
for (const violation of violations.slice(0, 20)) console.log(violation);
console.log(`${violations.length} violations`);
process.exitCode = violations.length > 0 ? 1 : 0;
