import { z } from 'zod';

const provider = z.string();
const known = z.string().nullable();

const tokens = z.object({
  accessToken: z.string(),
  tokenType: z.literal('Bearer'),
  expiresIn: z.number(),
  refreshToken: z.string(),
});

const user = z.object({
  id: z.string(),
  email: known,
  emailVerified: z.boolean(),
  name: known,
  givenName: known,
  familyName: known,
  picture: known,
  isGuest: z.boolean().optional(),
  isSuspended: z.boolean().optional(),
  identities: z.array(
    z.object({
      provider,
      subject: z.string(),
      email: known,
      isPrivateEmail: z.boolean(),
      emailForwarding: z.boolean().nullable(),
    }),
  ),
});

const session = z.object({
  id: z.string(),
  current: z.boolean(),
  provider,
  userAgent: known,
  createdAt: z.iso.datetime(),
  lastUsedAt: z.iso.datetime(),
});

/** What the routes answer, for the OpenAPI document. */
export const ANSWERS = {
  tokens,
  user,
  login: tokens.extend({ isNewUser: z.boolean(), user }),
  keys: z.object({ keys: z.array(z.looseObject({ kid: z.string(), alg: z.string() })) }),
  nonce: z.object({ nonce: z.string(), hashedNonce: z.string(), expiresIn: z.number() }),
  sessions: z.object({ sessions: z.array(session) }),
  deletion: z.object({
    revocations: z.array(z.object({ provider, status: z.enum(['revoked', 'queued', 'manual']) })),
  }),
};
