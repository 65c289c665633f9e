import type { KeyObject } from 'node:crypto';
import type { Type } from '@nestjs/common';
import type { AuthHooks } from './hooks.js';

export const SETTINGS = Symbol('AppleAuthSettings');

/** What a login must prove about the token's `nonce` claim. */
export type NoncePolicy = 'optional' | 'hashed' | 'server';

/** What happens when a new identity's trusted email is that of an existing user. */
export type LinkingPolicy = 'verified-email' | 'confirm' | 'never';

type Wording = Record<'en' | 'ko', string>;

/** The app's own words on the deletion page. */
export interface DeletionPageSettings {
  appName: Wording;
  deleted?: Wording;
  kept?: Wording;
  contact?: Wording;
}

/** The checked options that decide which routes there are. */
export interface Layout {
  verifyOnly: boolean;
  routes: {
    prefix: string;
    only?: string[];
    disable: string[];
    decorators: MethodDecorator[];
    errors: 'own' | 'host';
  };
  accountEvents: string[];
  guests: boolean;
  recentLogin?: number;
  jwks: boolean;
  deletionPage?: DeletionPageSettings;
}

/** The checked options that belong to no provider, with their defaults. Durations are seconds. */
export interface Settings extends Layout {
  isProduction: boolean;
  /** The first client id of the first provider, which tells this app from others. */
  appId: string;
  secret?: string;
  previousSecrets: string[];
  database: {
    url: string;
    pool?: object;
    tablePrefix: string;
    migrate: boolean;
    preparedStatements: boolean;
    /** Neither a URL nor a pool was given. */
    isDefault: boolean;
  };
  hooks?: AuthHooks | Type<AuthHooks>;
  linking: LinkingPolicy;
  accessTtl: number;
  refreshTtl: number;
  publicUrl?: string;
  returnUrls: string[];
  rateLimit: number;
  redisUrl?: string;
  deleteOrphanedUsers: boolean;
  eraseOnUnlink: string[];
  durableEvents: boolean;
  serverless: boolean;
  maxSessions?: number;
  sessionMaxAge?: number;
  audience?: string;
  cookies: boolean;
  cookieOrigins: string[];
  signingKey?: KeyObject;
  otherSigningKeys: KeyObject[];
}

/** The address that a provider's console needs for one of our routes. */
export function publicUrlOf(settings: Settings, path: string): string | undefined {
  const { publicUrl, routes } = settings;
  return publicUrl && [publicUrl, routes.prefix, path].filter(Boolean).join('/');
}
