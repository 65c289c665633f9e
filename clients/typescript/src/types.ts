/** A provider's account that signs in as a user. */
export interface Identity {
  provider: string;
  subject: string;
  email: string | null;
  isPrivateEmail: boolean;
  emailForwarding: boolean | null;
}

/** A user, as the server last showed them. What is unknown is null. */
export interface User {
  id: string;
  email: string | null;
  emailVerified: boolean;
  name: string | null;
  givenName: string | null;
  familyName: string | null;
  picture: string | null;
  identities: Identity[];
  isGuest?: boolean;
}

export interface Login {
  user: User;
  isNewUser: boolean;
}

/** What became of a provider's grant at a deletion. */
export interface Revocation {
  provider: string;
  status: 'revoked' | 'queued' | 'manual';
}

/** What a trip through the redirect flow is for. */
export type Purpose = 'signIn' | 'link' | 'confirm';

/** How a trip through the redirect flow ended. */
export interface Arrival extends Login {
  purpose: Purpose;
}

/** The codes with which the server refuses a refresh token. */
export type Refusal = 'refresh_token_invalid' | 'refresh_token_reused' | 'user_suspended';

/** What a listener is told. Another tab's deletion or refusal shows as `signed_out`. */
export interface Change {
  user: User | null;
  reason: 'signed_in' | 'user_updated' | 'signed_out' | 'deleted' | Refusal;
}
