import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Importer } from '../../src/import/importer.js';
import { newStore } from '../import/support.js';
import { boot, sharedSimulator } from '../support/app.js';
import { eventually } from '../support/clock.js';
import { newDatabase, scratchFolder } from '../support/databases.js';
import { cli, launch } from '../support/processes.js';

const simulator = await sharedSimulator();
const { apple, google } = simulator;

async function databaseWith(count) {
  const db = newDatabase();
  const users = Array.from({ length: count }, (_, n) => ({ userId: `${'u'.repeat(100)}${n}` }));
  await new Importer(await newStore(db)).run(users);
  return db;
}

describe('the export command', () => {
  it('moves the users of a live app to another, and says who has no identity', async () => {
    const [from, to, cwd] = [newDatabase(), newDatabase(), scratchFolder()];
    const old = await boot(simulator, {}, { db: from });
    const email = 'mina@gmail.com';
    const { user, refreshToken } = await old.signIn('apple', apple.signIn({ subject: 'a', email }));
    await old.auth.startSession({ userId: '007', method: 'password' });
    await old.auth.suspendUser('007');

    const { status, output } = await cli(['export', 'users.csv'], from.env, { cwd });
    expect([status, readdirSync(cwd)]).toEqual([0, ['users.csv']]);
    expect(output).toMatch(
      /^User "007" has no identity.*password\.\nUsers: +2 .*\n.* 1\n.* 1\n.* 1\n$/,
    );
    expect(statSync(join(cwd, 'users.csv')).mode & 0o077).toBe(0);
    expect(readFileSync(join(cwd, 'users.csv'), 'utf8')).not.toContain(refreshToken);

    expect((await cli(['import', 'users.csv'], to.env, { cwd })).status).toBe(0);
    const moved = await boot(simulator, {}, { db: to });
    for (const id of [user.id, '007']) {
      expect(await moved.auth.findUser(id)).toEqual(await old.auth.findUser(id));
    }
    expect((await moved.signIn('google', google.signIn({ email }))).isNewUser).toBe(true);
    expect((await moved.signIn('apple', apple.signIn({ subject: 'a' }))).user.id).toBe(user.id);
  });

  it.each([
    ['SIGTERM', 1],
    ['SIGKILL', 2],
  ])('leaves the older file as it was after %s', async (signal, files) => {
    const [db, cwd] = [await databaseWith(3000), scratchFolder()];
    writeFileSync(join(cwd, 'users.csv'), 'older');
    const run = launch('dist/cli/bin.js', ['export', 'users.csv'], db.env, cwd);
    // Nobody reads the list of users without an identity, so the command waits there.
    run.child.stdout.pause();
    await eventually(() => expect(readdirSync(cwd)).toHaveLength(2));
    run.child.kill(signal);
    run.child.stdout.resume();
    expect(await run.exited).not.toBe(0);
    expect(readFileSync(join(cwd, 'users.csv'), 'utf8')).toBe('older');
    expect(readdirSync(cwd)).toHaveLength(files);
  });

  it('leaves no file when the database fails halfway', async () => {
    const [db, cwd] = [await databaseWith(600), scratchFolder()];
    await db.sql("UPDATE @users SET methods = '{' WHERE id = (SELECT MAX(id) FROM @users)");
    const { status, output } = await cli(['export', 'users.csv'], db.env, { cwd });
    expect([status, readdirSync(cwd)]).toEqual([1, []]);
    expect(output).toMatch(/has no identity[^]*Nothing was written to "users.csv"/);
  });

  it('does not write over the database', async () => {
    const db = await databaseWith(1);
    const { status, output } = await cli(['export', db.options.url.slice(7)], db.env);
    expect([status, output]).toEqual([1, expect.stringMatching(/only a .csv file is replaced/)]);
    expect(await db.count('users')).toBe(1);
  });

  it.each([
    [[], 2, /Name the file/],
    [['users.csv'], 1, /none of our tables/],
  ])('makes nothing for %j without a database', async (args, status, message) => {
    const cwd = scratchFolder();
    const run = await cli(['export', ...args], {}, { cwd });
    expect([run.status, readdirSync(cwd)]).toEqual([status, []]);
    expect(run.output).toMatch(message);
  });
});
