import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { parse } from 'csv-parse/sync';
import { ImportOutput } from '../../src/cli/import-output.js';
import { sharedSimulator } from '../support/app.js';
import { outcome } from '../support/client.js';
import { advance, eventually, MINUTE } from '../support/clock.js';
import { DATABASES, describeOn, newDatabase, scratchFolder } from '../support/databases.js';
import { cli, launch, serverProcess } from '../support/processes.js';
import { APPLE, saved } from './support.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;

const csv = (...rows) => saved(['user_id,provider,subject,email,suspended', ...rows].join('\n'));
const MIXED = [
  `1,apple,${APPLE},,`,
  '2,google,1.08E+20,joon@example.com,',
  '3,,,pat@example.com,t',
];

describe('the import command', () => {
  it('reports alike in a dry run, which makes no file, and exits with 1 for a refusal', async () => {
    const [file, cwd] = [csv(...MIXED), scratchFolder()];
    const dry = await cli(['import', file, '--dry-run'], {}, { cwd });
    expect(readdirSync(cwd)).toEqual([]);
    const real = await cli(['import', file], {}, { cwd });
    expect([dry.status, real.status]).toEqual([1, 1]);
    expect(dry.output).toBe(
      `${real.output}This was a dry run: nothing was written to the database.\n`,
    );
    expect(real.output).toMatch(/Line 3, user "2" \("joon@example.com"\): refused\. The subject/);
    expect(real.output).toMatch(/Line 4, user "3" \("pat@example.com"\): no way in\./);
    expect(real.output).toMatch(/3 read, 1 refused.*\n.*2 created.*\n.*1 apple.*\n.* 1\n.* 1\n$/);
    const again = await cli(['import', file, '--dry-run'], {}, { cwd });
    expect(again.output).toMatch(/0 created, 0 updated, 2 unchanged/);
  });

  it('writes a report in which a spreadsheet finds only text', async () => {
    const report = join(scratchFolder(), 'report.csv');
    const ids = ['=1+1', '@SUM(A1)', '-2', '007', '12345678901234567', '3-4', 'plain'];
    const file = csv(...ids.map((id) => `${id},,,,`), 'x,,,+1@example.com,');
    const { status } = await cli(['import', file, '--report', report], newDatabase().env);
    const rows = parse(readFileSync(report), { bom: true, columns: true });
    expect(status).toBe(0);
    expect(rows.map((row) => row.user_id)).toEqual([
      ...ids.map((id) => (id === 'plain' ? id : `'${id}`)),
      'x',
    ]);
    expect(rows.at(-1)).toMatchObject({ line: '9', result: 'no way in', email: "'+1@example.com" });
    expect(statSync(report).mode & 0o077).toBe(0);
  });

  it('does not write the report over the file', async () => {
    const file = csv(...MIXED);
    const before = readFileSync(file, 'utf8');
    const { status } = await cli(['import', file, '--report', file], newDatabase().env);
    expect([status, readFileSync(file, 'utf8')]).toEqual([2, before]);
  });

  it('passes its flags and the providers on', async () => {
    const file = saved(
      'user_id,provider,subject,created_at\nk_1000000000000000,,,1/2/2024\n2,sso,1000000000000000,',
    );
    const flags = '--uid-pattern k_{kakao} --rename sso=corp --exact-ids --date-order dmy';
    const { status, output } = await cli(['import', file, ...flags.split(' ')], {
      ...newDatabase().env,
      AUTH_PROVIDERS: 'naver, corp',
    });
    expect([status, output]).toEqual([0, expect.stringMatching(/1 corp, 1 kakao[^]*in: +0/)]);
  });

  it.each([
    [[], 2, /Name the file/],
    [['absent.csv'], 1, /"absent.csv" was not found/],
    [['a.csv', '--date-order', 'ymd'], 2, /dmy or mdy/],
  ])('stops at %j before it touches the database', async (args, status, message) => {
    const cwd = scratchFolder();
    const run = await cli(['import', ...args], {}, { cwd });
    expect([run.status, run.output, readdirSync(cwd)]).toEqual([
      status,
      expect.stringMatching(message),
      [],
    ]);
  });

  it('shows progress once a run is long', () => {
    const write = jest.spyOn(process.stderr, 'write').mockImplementation(() => true);
    const output = new ImportOutput(undefined);
    output.progress({ rows: 250 });
    advance(MINUTE);
    output.progress({ rows: 1500 });
    expect(write.mock.calls).toEqual([['1,500 rows so far, 0 refused\n']]);
  });

  it("keeps its file readers out of an app's boot, and the export's writer out of both", () => {
    const refusing = (names) => `export const resolve = (name, context, next) => {
      if (/^(${names})/.test(name)) throw new Error('Loaded ' + name);
      return next(name, context);
    }`;
    const load = (path, names = 'csv-|@streamparser|iconv-lite') => {
      const hook = JSON.stringify(`data:text/javascript,${encodeURIComponent(refusing(names))}`);
      const script = `(await import('node:module')).register(${hook}); await import('${path}')`;
      execFileSync(process.execPath, ['--input-type=module', '-e', script], { stdio: 'pipe' });
    };
    expect(() => load('./dist/index.js')).not.toThrow();
    expect(() => load('./dist/cli/import.js')).toThrow(/Loaded/);
    expect(() => load('./dist/cli/import.js', 'csv-stringify')).not.toThrow();
  });
});

for (const kind of DATABASES) {
  describeOn(kind)(`beside a live server on ${kind}, an import`, () => {
    it('is finished after kill -9, with nothing doubled or overwritten', async () => {
      const USERS = 3000;
      const db = newDatabase(kind);
      const server = await serverProcess({ ...simulator.env(), ...db.env });
      const barred = await server.signIn('apple', apple.signIn({ subject: APPLE }));
      const rows = Array.from({ length: USERS }, (_, n) => [
        `u${n},apple,a${n},old${n}@example.com,`,
        `u${n},google,g${n},,`,
      ]).flat();
      // Nobody reads the report of these rows, so the command waits there and cannot finish.
      const refused = Array.from({ length: 20_000 }, () => 'x,apple,,,');
      const last = `${barred.user.id},apple,${APPLE},,true`;
      const stalling = csv(...rows.slice(0, USERS + 1), ...refused, ...rows.slice(USERS + 1), last);

      const first = launch('dist/cli/bin.js', ['import', stalling], db.env);
      first.child.stdout.pause();
      await eventually(async () => expect(await db.count('users')).toBeGreaterThan(1));
      first.child.kill('SIGKILL');
      first.child.stdout.resume();
      await first.exited;
      expect(await db.count('users')).toBeLessThan(USERS);

      const email = 'new@example.com';
      await server.signIn('apple', apple.signIn({ subject: 'a0', email }));
      const second = launch('dist/cli/bin.js', ['import', csv(...rows, last)], db.env);
      for (let n = 0; n < 20; n++) {
        const { user } = await server.signIn('google', google.signIn({ subject: `g${n}` }));
        expect(user.id).toBe(`u${n}`);
      }
      expect([await second.exited, second.output]).toEqual([0, expect.stringMatching(/0 refused/)]);

      expect([await db.count('users'), await db.count('identities')]).toEqual([
        USERS + 1,
        2 * USERS + 1,
      ]);
      expect(await db.dump()).toContain(email);
      await eventually(async () => expect((await server.me(barred)).status).not.toBe(200));
      const again = await server.login('apple', apple.signIn({ subject: APPLE }));
      expect(outcome(again)).toBe('403 user_suspended');
      expect(server.output).not.toContain('ERROR');
    }, 120_000);
  });
}
