import { setTimeout as sleep } from 'node:timers/promises';
import { Driver } from './driver.js';
import { APP_IDS, choose, IDENTITIES } from './operations.js';
import { isStored, keyOf, MINUTE, Rules, SECOND } from './rules.js';

/** These ask the database. Any other route may believe an ended session for a few seconds. */
const STRICT_KINDS = ['login', 'retry', 'link', 'unlink', 'delete'];

/** A route that loses its session after the guard may notice that by what it then finds. */
const LATE_REFUSALS = ['not_found', 'user_suspended', 'identity_mismatch', 'identity_in_use'];

/** How an operation may act on what it read before a racing one wrote. Neither lets anybody in. */
function variantsOf(operation, rules) {
  const { kind, bearer } = operation;
  // A login at the limit picks the session to end as if this refresh had not come.
  if (kind === 'refresh' && rules.settings.maxSessions)
    return [operation, { ...operation, isUnseen: true }];
  // It goes on to end sessions though its own has ended since the guard.
  if (/^(logoutBearer|endOwn)/.test(kind) && rules.admits(bearer))
    return [operation, { ...operation, admitted: rules.userOf(bearer).id }];
  return [operation];
}

/** Each order of the operations, with each variant of each. */
function ordersOf(operations, rules) {
  if (operations.length === 0) return [[]];
  return operations.flatMap((first) => {
    const rests = ordersOf(
      operations.filter((other) => other !== first),
      rules,
    );
    return variantsOf(first, rules).flatMap((variant) => rests.map((rest) => [variant, ...rest]));
  });
}

function showUser(user) {
  if (!user) return 'nobody';
  const { isGuest, isSuspended, email, emailVerified, givenName, identities } = user;
  const mailbox = email && `${emailVerified ? 'verified' : 'unverified'} ${email}`;
  const parts = [isGuest ? 'guest' : 'member', isSuspended && 'suspended', givenName, mailbox];
  return [...parts, ...identities.map(keyOf)].filter(Boolean).join(', ');
}

function withEmail(user) {
  const trusted = user?.identities.find(({ isTrusted }) => isTrusted);
  const email = (trusted ?? user?.identities.find((identity) => identity.email))?.email;
  return user && { ...user, email, emailVerified: trusted !== undefined };
}

/** One run: the module, and each state of the rules that agrees with all that the module has shown. */
export class World {
  steps = 0;
  credentials = [];
  keyedLogins = [];
  legacyTokens = [];
  notices = [];
  story = [];
  idleGuests = new Set();
  /** The user whom a race is about. */
  focus;

  constructor(readonly stage) {
    stage.events.length = stage.errors.length = 0;
    this.start = stage.now;
    this.driver = new Driver(stage);
    this.states = [new Rules(stage.settings, stage.now)];
  }

  get rules() {
    return this.states[0];
  }

  userNames() {
    const made = [...this.driver.ids.keys()].filter((name) => name.startsWith('m'));
    return [...made.filter((name) => !this.idleGuests.has(name)), ...APP_IDS];
  }

  pass(ms) {
    this.stage.now += ms;
    for (const rules of this.states) rules.now = this.stage.now;
    for (const user of Object.values(this.rules.users))
      if (this.rules.isIdleGuest(user)) this.idleGuests.add(user.id);
  }

  /** Does the drafts at one instant. `together` runs several, and by default they are one. */
  async play(drafts, together) {
    this.pass(SECOND);
    const operations = drafts.flatMap((draft) => {
      this.steps++;
      return choose(draft, this) ?? [];
    });
    for (const operation of operations) {
      const { kind, bearer, instance, ms } = operation;
      if (ms) this.pass(ms);
      if (bearer && !STRICT_KINDS.includes(kind) && this.rules.mayStillAdmit(bearer, instance))
        operation.instance = 1 - instance;
    }
    this.stage.isDeaf = operations.some(({ isUnheard }) => isUnheard);
    await this.perform(operations, together);
    this.stage.isDeaf = false;
    return operations.length > 0;
  }

  /** The answers must be those of the operations done one by one, in some order. */
  async perform(operations, together = (works) => Promise.all(works.map(({ run }) => run()))) {
    const works = operations.map((op) => ({ step: op.step, run: () => this.driver.perform(op) }));
    const answers = this.driver.describe(operations, await together(works, this.story));
    operations.forEach((operation, at) => this.story.push(this.show(operation, answers[at])));
    const isRace = operations.length > 1;
    const candidates = this.states.flatMap((state) =>
      (isRace ? ordersOf(operations, state) : [operations]).map((order) => {
        const rules = isRace ? state.copy() : state;
        const faults = order.flatMap((operation) => {
          const right = rules.apply(operation);
          if (isRace && right.includes('unauthenticated')) right.push(...LATE_REFUSALS);
          const answer = answers[operations.findIndex(({ step }) => step === operation.step)];
          return fault(`step ${operation.step}`, answer, right);
        });
        return { rules, faults };
      }),
    );
    this.keep(candidates);
  }

  /** Compares every token, user, identity and event, and changes nothing. */
  async compare({ isFinal = false } = {}) {
    const facts = await Promise.all([
      ...this.tokenFacts(),
      ...this.legacyFacts(),
      ...this.userFacts(),
    ]);
    const told = this.driver.readEvents();
    this.keep(
      this.states.map((rules) => ({
        rules,
        faults: [
          ...facts.flatMap(({ what, seen, right }) => fault(what, seen, right(rules))),
          ...this.eventFaults(told, rules, isFinal),
        ],
      })),
    );
  }

  /** Uses up what cannot be tried without effect: each refresh token and each provider's token. */
  async finish() {
    this.pass(5 * SECOND);
    await this.compare();
    const { rules } = this;
    const live = Object.keys(rules.tokens).filter((t) => rules.isLive(rules.tokens[t].session));
    const operations = [
      ...live.reverse().map((token) => ({ kind: 'refresh', token })),
      ...this.legacyTokens.map((legacy) => ({ kind: 'swap', legacy })),
      ...this.credentials.map((credential) => ({ kind: 'login', credential })),
    ];
    for (const operation of operations) {
      this.pass(SECOND);
      await this.perform([{ step: ++this.steps, instance: this.steps % 2, ...operation }]);
    }
    if (this.stage.settings.durableEvents) await this.drainEvents();
    await this.compare({ isFinal: true });
  }

  async drainEvents() {
    const isTold = (rules) => this.eventFaults(this.driver.readEvents(), rules, true).length === 0;
    for (let round = 0; round < 200 && !this.states.some(isTold); round++) {
      // Past any pause before a retry. The runner's own timer may be telling one just now.
      if (round < 20) this.pass(10 * MINUTE);
      else await sleep(10);
      await this.stage.instances[round % 2].auth.runJobs({ timeLimit: 10 * SECOND });
    }
  }

  *tokenFacts() {
    for (const token of Object.keys(this.rules.tokens)) {
      for (const instance of [0, 1]) {
        yield fact(
          `access token ${token} at instance ${instance}`,
          this.driver.tryAccess(token, instance),
          (rules) => {
            const { session, isGuest } = rules.tokens[token];
            const holder = `${rules.sessions[session].user} ${session}${isGuest ? ' guest' : ''}`;
            if (rules.mayStillAdmit(token, instance)) return [holder, 'unauthenticated'];
            return [rules.admits(token) ? holder : 'unauthenticated'];
          },
        );
      }
      const harmless = ['refresh_token_invalid', this.stage.settings.hasClaims && 'ok'];
      if (this.states.every((rules) => harmless.includes(rules.refreshVerdict(token)))) {
        const seen = this.driver.tryRefresh(token, this.steps % 2);
        yield fact(`refresh token ${token}`, seen, (rules) => [rules.refreshVerdict(token)]);
      }
    }
  }

  *legacyFacts() {
    for (const legacy of this.legacyTokens) {
      for (const instance of [0, 1]) {
        yield fact(
          `${legacy.name} as a bearer at instance ${instance}`,
          this.driver.tryLegacyAccess(legacy, instance),
          (rules) =>
            rules
              .admitsLegacy(legacy, instance)
              .map((is) => (is ? legacy.user : 'unauthenticated')),
        );
      }
    }
  }

  *userFacts() {
    const instance = this.steps % 2;
    for (const name of this.userNames()) {
      const seen = this.driver.readUser(name, instance).then(showUser);
      yield fact(`user ${name}`, seen, (rules) => [showUser(withEmail(rules.users[name]))]);
    }
    for (const identity of IDENTITIES) {
      const seen = this.driver.readOwner(identity, instance);
      yield fact(keyOf(identity), seen, (rules) => [rules.ownerOf(identity)?.id ?? 'nobody']);
    }
  }

  /** Stored events come in order for each user, and may come late. The rest come at once. */
  eventFaults(told, rules, isFinal) {
    const [seen, right] = [told, rules.events].map((events) => {
      const groups = {};
      for (const event of events) {
        const [user, type] = event.split(' ');
        if (type === 'delete' && this.idleGuests.has(user)) continue;
        const group = this.stage.settings.durableEvents && isStored(type) ? user : 'at once';
        (groups[group] ??= []).push(event);
      }
      groups['at once']?.sort();
      return groups;
    });
    return Object.keys({ ...seen, ...right }).flatMap((group) => {
      const [some = [], all = []] = [seen[group], right[group]];
      const due = isFinal || group === 'at once' ? all : all.slice(0, some.length);
      return fault(`events (${group})`, some.join(', '), [due.join(', ')]);
    });
  }

  keep(candidates) {
    const agreeing = candidates.filter(({ faults }) => faults.length === 0);
    if (agreeing.length === 0) {
      const [nearest] = candidates.toSorted((a, b) => a.faults.length - b.faults.length);
      throw new Error([...this.story, '', ...nearest.faults, ...this.stage.errors].join('\n'));
    }
    this.states = agreeing.map(({ rules }) => rules);
  }

  show({ step, kind, instance, ...rest }, answer) {
    const clock = (time) => `${(time - this.start) / SECOND} s`;
    const shown = JSON.stringify(rest, (key, value) =>
      key.endsWith('At') ? clock(value) : value === false ? undefined : value,
    ).replaceAll('"', '');
    return `${step}. at ${clock(this.stage.now)} on ${instance}: ${kind} ${shown} → ${answer}`;
  }
}

const fact = async (what, seen, right) => ({ what, seen: await seen, right });

const fault = (what, seen, right) =>
  right.includes(seen)
    ? []
    : [`${what}: the module has [${seen}], the rules [${right.join('] or [')}]`];
