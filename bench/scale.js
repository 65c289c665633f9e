import { setTimeout as sleep } from 'node:timers/promises';
import { newSessionSecret, writeRefreshToken } from '../dist/sessions/refresh-token.js';
import { ourLogin } from './logins.js';
import { inTurns, printRates, range, seeded } from './support/figures.js';
import { httpRequest, rate } from './support/load.js';
import { DATABASES, newDatabase, startOurs } from './support/stage.js';

const SIZES = [1_000_000, 100_000];
const PER_ROUND = 3000;
const ROUNDS = 7;
const { secret, secretHash, salt } = newSessionSecret();
const idOf = (n) => `00000000-0000-7000-8000-${100_000_000_000 + n}`;
// Subjects come in no order, as a provider's do.
const scattered = (n) => (n * 7_368_787) % 10_000_019;
const SCANS = `SELECT SUM(seq_tup_read) AS rows FROM pg_stat_user_tables
  WHERE schemaname = current_schema() AND relname ~ '_(users|identities|sessions|spent)$'`;

/** Gives each of `size` users an identity, a session and a spent token. */
async function fill(database, kind, size) {
  const [now, later] = [Date.now(), Date.now() + 86_400_000];
  const numbers = `WITH RECURSIVE numbers (n) AS (SELECT CAST(0 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < ${size - 1})`;
  const id = `'00000000-0000-7000-8000-' || (100000000000 + n)`;
  const subject = `'s' || (n * 7368787 % 10000019)`;
  const email = `${subject} || '@example.com'`;
  const rows = {
    'users (id, version, created_at)': `${id}, 1, ${now}`,
    'identities (provider, subject, user_id, email, email_verified, is_private_email, trusted_email, linked_at, last_login_at)': `'apple', ${subject}, ${id}, ${email}, 1, 0, ${email}, ${now}, ${now}`,
    'sessions (id, user_id, provider, secret_hash, salt, generation, recent_uses, created_at, last_used_at, expires_at)': `${id}, ${id}, 'apple', '${secretHash}', '${salt}', 0, '[]', ${now}, ${now}, ${later} + n`,
    'spent (id, expires_at)': `(n * 7368787 % 10000019) || '${secretHash.slice(7)}', ${later} + n`,
  };
  for (const [table, values] of Object.entries(rows)) {
    await database.sql(`${numbers} INSERT INTO apple_auth_${table} SELECT ${values} FROM numbers`);
    if (kind === 'postgres') await database.sql(`VACUUM ANALYZE apple_auth_${table.split(' ')[0]}`);
  }
}

export async function scale(simulator) {
  console.log('\n1,000,000 users and sessions, against 100,000');
  for (const kind of DATABASES) {
    const stages = [];
    for (const size of SIZES) {
      const database = await newDatabase(kind);
      await (await startOurs(simulator, database)).stop();
      await fill(database, kind, size);
      const scannedBefore = kind === 'postgres' && (await scannedRows(database));
      // Its boot runs the clean-up too.
      stages.push({ size, database, scannedBefore, server: await startOurs(simulator, database) });
    }
    const works = {
      'returning logins': (n) =>
        ourLogin(simulator.apple.identityToken({ subject: `s${scattered(n)}` })),
      refreshes: (n) => {
        const refreshToken = writeRefreshToken({ id: idOf(n), salt, generation: 0 }, secret);
        return httpRequest('POST', '/auth/refresh', { body: { refreshToken } });
      },
    };
    for (const [name, request] of Object.entries(works)) {
      const pick = seeded(1);
      const sides = stages.map(
        ({ size, server }) =>
          () =>
            rate(
              server.port,
              range(PER_ROUND, () => request(pick(size))),
            ),
      );
      await inTurns(1, sides);
      printRates(`${kind}, ${name}`, ...(await inTurns(ROUNDS, sides)));
    }
    for (const { size, database, scannedBefore, server } of stages) {
      await server.stop();
      if (kind === 'postgres' && size === SIZES[0]) {
        console.log(
          `  ${'postgres, rows read by table scan'.padEnd(34)}${(await scannedRows(database)) - scannedBefore}`,
        );
      }
      await database.drop();
    }
  }
}

async function scannedRows(database) {
  // PostgreSQL publishes a connection's counters up to a second late.
  await sleep(1500);
  return Number((await database.sql(SCANS))[0].rows);
}
