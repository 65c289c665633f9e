import fc from 'fast-check';
import { interleaved } from './interleave.js';
import { drafts, PREPARING_KINDS, RACING_KINDS } from './operations.js';
import { MINUTE } from './rules.js';
import { isCurrent } from './stage.js';
import { World } from './world.js';

const newer = (settings) => isCurrent && settings;

/** Between them, each setting that bears on an account is both on and off. */
export const APPS = {
  'a new app': {
    givesIds: true,
    deleteOrphanedUsers: true,
    lacksForeignKeys: true,
    ...newer({ eraseOnUnlink: ['kakao'], durableEvents: true }),
  },
  'an app that moves in': {
    givesIds: true,
    knowsUsers: true,
    deleteOrphanedUsers: true,
    hasClaims: true,
    ...newer({ hasLegacyTokens: true }),
  },
  'a serverless app': {
    linking: 'never',
    deleteOrphanedUsers: true,
    ...newer({ hasLegacyTokens: true, eraseOnUnlink: ['apple'], serverless: true }),
  },
  'a strict app': {
    givesIds: true,
    knowsUsers: true,
    linking: 'confirm',
    recentLogin: 2 * MINUTE,
    maxSessions: 2,
    ...newer({ hasLegacyTokens: true, sessionMaxAge: 20 * MINUTE, durableEvents: true }),
  },
};

const commandOf = (draft) => ({
  check: () => true,
  async run(_model, world) {
    if (await world.play([draft])) await world.compare();
  },
  toString: () => draft.kind,
});

/** After each step of a sequence, the module shows what the rules say. */
export function sequences(stage, length = 40) {
  const commands = fc.commands([drafts().map(commandOf)], { maxCommands: length, size: 'max' });
  return fc.asyncProperty(commands, async (steps) => {
    const world = new World(stage);
    await fc.asyncModelRun(() => ({ model: world.rules, real: world }), steps);
    await world.finish();
  });
}

/** However two or three operations interleave, they end as they would have one after the other. */
export function races(stage, length = 40) {
  const maxLength = Math.ceil(length / 8);
  return fc.asyncProperty(
    fc.array(drafts(PREPARING_KINDS), { minLength: 1, maxLength, size: 'max' }),
    fc.array(drafts(RACING_KINDS), { minLength: 2, maxLength: 3 }),
    fc.scheduler(),
    async (before, racing, scheduler) => {
      const world = new World(stage);
      for (const draft of before) await world.play([draft]);
      await world.compare();
      world.focus = Object.keys(world.rules.users)[0];
      await world.play(racing, interleaved(stage, scheduler));
      await world.compare();
      await world.finish();
    },
  );
}
