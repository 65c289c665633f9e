import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { range, whole } from './support/figures.js';
import { DATABASES, newDatabase, startOurs } from './support/stage.js';

const COMMAND = fileURLToPath(new URL('../dist/cli/bin.js', import.meta.url));
const TELL_USE =
  'data:text/javascript,process.on("exit",()=>console.log("Used",JSON.stringify(process.resourceUsage())))';

/** Ids come in no order, as real ones do. Every tenth user has two providers. */
function person(n) {
  const hex = createHash('sha256').update(String(n)).digest('hex');
  const apple = ['apple', `001234.${hex.slice(28, 60)}.0917`];
  const google = [
    'google',
    `1${BigInt(`0x${hex.slice(48)}`)
      .toString()
      .padStart(20, '0')
      .slice(0, 19)}7`,
  ];
  const logins = n % 10 === 0 ? [apple, google] : [n % 2 ? apple : google];
  return { id: hex.slice(0, 28), email: `user${n}@example.com`, name: `사용자 ${n}`, logins };
}

const FORMATS = {
  'plain CSV': {
    start: 'user_id,provider,subject,email,name,created_at\n',
    user: ({ id, email, name, logins }) =>
      logins.map((login) => `${id},${login},${email},"${name}",2024-01-15 10:30:00+00\n`).join(''),
    end: '',
  },
  "Firebase's JSON": {
    start: '{"users": [\n',
    user: ({ id, email, name, logins }, n) => {
      const profile = { email, displayName: name };
      const providerUserInfo = logins.map(([provider, rawId]) => ({
        providerId: `${provider}.com`,
        rawId,
        ...profile,
      }));
      const user = { localId: id, ...profile, createdAt: '1705314600000', providerUserInfo };
      return (n > 0 ? ',\n' : '') + JSON.stringify(user, null, 2);
    },
    end: ']}\n',
  },
};

function* fileOf({ start, user, end }, users) {
  yield start;
  for (let from = 0; from < users; from += 1000) {
    yield range(Math.min(1000, users - from), (n) => user(person(from + n), from + n)).join('');
  }
  yield end;
}

/** Times the whole command, from its start to its exit, and checks what it says it did. */
async function measure(label, command, file, database, users, expected) {
  const started = performance.now();
  const child = spawn(process.execPath, ['--import', TELL_USE, COMMAND, command, file], {
    cwd: join(file, '..'),
    env: { AUTH_DATABASE_URL: database.url },
  });
  const [output, errors, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0 || !output.includes(` ${whole(users)} ${expected}`)) {
    throw new Error(`The ${command} failed:\n${output.slice(-2000)}${errors.slice(-2000)}`);
  }
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(/Used (.+)/.exec(output)[1]);
  console.log(
    `  ${label.padEnd(32)}${whole(users / seconds)} users/s, ` +
      `${whole((userCPUTime + systemCPUTime) / 1e6)} s of CPU, ` +
      `at most ${whole((maxRSS * 1024) / 1e6)} MB resident`,
  );
}

/** Signs somebody in ten times a second while `work` runs. */
async function besideLogins(simulator, database, work) {
  const server = await startOurs(simulator, database);
  const waits = [];
  let isOver = false;
  const logins = async () => {
    while (!isOver) {
      const [, subject] = person(1).logins[0];
      const { identityToken } = simulator.apple.signIn({ subject });
      const started = performance.now();
      const answer = await fetch(`http://127.0.0.1:${server.port}/auth/apple/login`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ identityToken }),
      });
      const body = await answer.text();
      if (!answer.ok) throw new Error(`A login failed: ${body}`);
      waits.push(performance.now() - started);
      await sleep(100);
    }
  };
  try {
    await Promise.all([logins(), work().finally(() => (isOver = true))]);
  } finally {
    await server.stop();
  }
  console.log(
    `    ${waits.length} logins meanwhile, the slowest in ${whole(Math.max(...waits))} ms`,
  );
}

async function withDatabase(kind, work) {
  const database = await newDatabase(kind);
  try {
    await work(database);
  } finally {
    await database.drop();
  }
}

export async function importing(simulator) {
  const users = Number(process.env.BENCH_USERS ?? 1_000_000);
  const [kind] = DATABASES;
  console.log(`\nImporting and exporting ${whole(users)} users on ${kind}`);
  const folder = mkdtempSync(join(tmpdir(), 'apple-auth-bench-'));
  const file = join(folder, 'users.csv');
  try {
    for (const [name, format] of Object.entries(FORMATS)) {
      await pipeline(fileOf(format, users), createWriteStream(file));
      await withDatabase(kind, async (database) => {
        await measure(name, 'import', file, database, users, 'created');
        if (name !== 'plain CSV') return;
        await measure(`${name}, again`, 'import', file, database, users, 'unchanged');
        await besideLogins(simulator, database, () =>
          measure('export, beside a server', 'export', file, database, users, 'written'),
        );
      });
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}
