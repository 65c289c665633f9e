import type {
  SingleUse,
  StoredAccount,
  StoredCutoff,
  StoredExchange,
  StoredIdentity,
  StoredJob,
  StoredRevocation,
  StoredSession,
} from '../records.js';
import { type Column, Table } from './table.js';

/** Every table, without its prefix. */
export const TABLE_NAMES = [
  'sessions',
  'identities',
  'users',
  'spent',
  'revocations',
  'exchanges',
  'jobs',
  'cutoffs',
  'migrations',
];

/** What the three tables of jobs have in common. */
export type JobRow = Omit<StoredRevocation, 'provider'>;

const JOB: Record<keyof JobRow, Column> = {
  id: ['id', 'text'],
  payload: ['payload', 'text'],
  attempts: ['attempts', 'number'],
  createdAt: ['created_at', 'number'],
  dueAt: ['due_at', 'number'],
};

export class Tables {
  readonly users: Table<Omit<StoredAccount, 'identities'>>;
  readonly identities: Table<StoredIdentity & { userId: string }>;
  readonly sessions: Table<StoredSession>;
  readonly spent: Table<SingleUse>;
  readonly revocations: Table<StoredRevocation>;
  readonly exchanges: Table<StoredExchange>;
  readonly jobs: Table<StoredJob>;
  readonly cutoffs: Table<StoredCutoff>;

  constructor(prefix: string) {
    this.users = new Table(`${prefix}users`, {
      id: ['id', 'text'],
      version: ['version', 'number'],
      name: ['name', 'text'],
      givenName: ['given_name', 'text'],
      familyName: ['family_name', 'text'],
      createdAt: ['created_at', 'number'],
      suspendedAt: ['suspended_at', 'number', 'optional'],
      methods: ['methods', 'json', 'optional'],
      guestUntil: ['guest_until', 'number', 'optional'],
      isRenamed: ['is_renamed', 'flag', 'optional'],
    });
    this.identities = new Table(`${prefix}identities`, {
      userId: ['user_id', 'text'],
      provider: ['provider', 'text'],
      subject: ['subject', 'text'],
      email: ['email', 'text'],
      emailVerified: ['email_verified', 'flag'],
      isPrivateEmail: ['is_private_email', 'flag'],
      trustedEmail: ['trusted_email', 'text'],
      emailForwarding: ['email_forwarding', 'flag'],
      emailForwardingAt: ['email_forwarding_at', 'number'],
      picture: ['picture', 'text'],
      grant: ['sealed_grant', 'text'],
      grantedAt: ['granted_at', 'number', 'optional'],
      transferId: ['transfer_id', 'text'],
      tokensOutdatedAt: ['tokens_outdated_at', 'number'],
      linkedAt: ['linked_at', 'number'],
      lastLoginAt: ['last_login_at', 'number'],
    });
    this.sessions = new Table(`${prefix}sessions`, {
      id: ['id', 'text'],
      userId: ['user_id', 'text'],
      provider: ['provider', 'text'],
      userAgent: ['user_agent', 'text'],
      secretHash: ['secret_hash', 'text'],
      salt: ['salt', 'text'],
      generation: ['generation', 'number'],
      recentUses: ['recent_uses', 'json'],
      createdAt: ['created_at', 'number'],
      lastUsedAt: ['last_used_at', 'number'],
      expiresAt: ['expires_at', 'number'],
      confirmedAt: ['confirmed_at', 'number', 'optional'],
      vouchedAt: ['vouched_at', 'number', 'optional'],
    });
    this.spent = new Table(`${prefix}spent`, {
      key: ['id', 'text'],
      expiresAt: ['expires_at', 'number'],
    });
    const provider: Column = ['provider', 'text'];
    const owner: Column = ['owner', 'text'];
    this.revocations = new Table(`${prefix}revocations`, { ...JOB, provider });
    this.exchanges = new Table(`${prefix}exchanges`, { ...JOB, provider, owner });
    this.jobs = new Table(`${prefix}jobs`, { ...JOB, kind: ['kind', 'text'], owner });
    this.cutoffs = new Table(`${prefix}cutoffs`, {
      key: ['id', 'text'],
      at: ['cut_at', 'number'],
      version: ['version', 'number'],
      expiresAt: ['expires_at', 'number'],
    });
  }
}
