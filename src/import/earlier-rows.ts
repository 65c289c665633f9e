import { comparableEmail } from '../core/profile.js';
import { CompactMap } from './compact-map.js';
import { Refusal, shown } from './refusal.js';
import { MOST_WAYS_IN, type Row, type RowIdentity, TOO_MANY_WAYS_IN } from './row.js';

/** What a run has done to a user, or found out about them. */
export const Mark = {
  seen: 1,
  created: 2,
  updated: 4,
  suspended: 8,
  /** They have an identity that the app's providers can sign in. */
  hasProvider: 16,
  /** They have a method of the app's own, from these rows or from before. */
  hasMethod: 32,
  rowHadMethod: 64,
  rowHadIdentity: 128,
} as const;
/** Above the marks stands the count of the ways in that the user's rows have named. */
const ONE_WAY_IN = 256;
/** Beside the app's own. Each has a count in the report. */
const MOST_PROVIDERS = 1000;

/**
 * What the rows so far have said. A dry run cannot learn that from the store, and a real run asks
 * here first too, so both refuse the same rows in the same words.
 */
export class EarlierRows {
  private readonly facts = new CompactMap();
  private readonly strangers = new Set<string>();

  constructor(private readonly providers: readonly string[]) {}

  /** Takes the row's identities for its user, and returns those that no earlier row had. */
  claim(row: Row, checkStore: () => void): RowIdentity[] {
    const { facts } = this;
    const claims = row.identities.flatMap((identity) => {
      const { provider, subject } = identity;
      const whose = facts.key(`identity ${provider} ${subject}`);
      const place = facts.key(`place ${provider} ${row.id}`);
      const [tag, held, line] = [whose.high || 1, facts.get(place), facts.get(whose)];
      if (held === tag && line) return [];
      if (line) {
        throw new Refusal(
          `Line ${line} gives the ${provider} id ${shown(subject)} to another user. Decide whose ` +
            'it is, and remove the other row.',
        );
      }
      if (held) {
        throw new Refusal(
          `An earlier row gives this user another ${provider} id, and a user can have one. ` +
            'Remove one of the rows.',
        );
      }
      return [{ identity, whose, place, tag }];
    });
    const methods = row.methods
      .map((method) => facts.key(`method ${method} ${row.id}`))
      .filter((key) => facts.get(key) === 0);
    const user = facts.key(`user ${row.id}`);
    const marks = facts.get(user) + (claims.length + methods.length) * ONE_WAY_IN;
    if (Math.floor(marks / ONE_WAY_IN) > MOST_WAYS_IN) throw new Refusal(TOO_MANY_WAYS_IN);
    const strangers = this.newStrangersIn(row);
    checkStore();
    for (const provider of strangers) this.strangers.add(provider);
    for (const key of methods) facts.set(key, 1);
    if (marks > 0) facts.set(user, marks | (claims.length > 0 ? Mark.rowHadIdentity : 0));
    for (const { whose, place, tag } of claims) {
      facts.set(whose, row.line);
      facts.set(place, tag);
    }
    return claims.map(({ identity }) => identity);
  }

  marksOf(userId: string): number {
    return this.facts.get(this.facts.key(`user ${userId}`));
  }

  /** Adds to the user's marks, and returns those that they had. */
  mark(userId: string, marks: number): number {
    const key = this.facts.key(`user ${userId}`);
    const before = this.facts.get(key);
    this.facts.set(key, before | marks);
    return before;
  }

  /** Whether the address was last seen on another user. */
  sharesEmail(userId: string, email: string): boolean {
    const key = this.facts.key(`email ${comparableEmail(email)}`);
    const [tag, held] = [this.facts.key(userId).high || 1, this.facts.get(key)];
    this.facts.set(key, tag);
    return held !== 0 && held !== tag;
  }

  private newStrangersIn({ identities }: Row): string[] {
    const names = identities
      .map(({ provider }) => provider)
      .filter((name) => !this.providers.includes(name) && !this.strangers.has(name));
    if (this.strangers.size + names.length <= MOST_PROVIDERS) return names;
    throw new Refusal(
      `Earlier rows name ${MOST_PROVIDERS} providers that the app lacks, and ${shown(names[0])} ` +
        'is one too many. Check that this column holds the provider.',
    );
  }
}
