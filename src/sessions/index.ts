import type { Provider } from '@nestjs/common';
import { AccessTokens } from './access-tokens.js';
import { LegacyAccess } from './legacy-access.js';
import { SessionCookies } from './session-cookies.js';
import { SessionIssuer } from './session-issuer.js';
import { Sessions } from './sessions.js';

export const SESSIONS: Provider[] = [
  AccessTokens,
  LegacyAccess,
  SessionIssuer,
  SessionCookies,
  Sessions,
];
