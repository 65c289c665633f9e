import { createHash, randomBytes } from 'node:crypto';
import { MINUTE } from '../../core/time.js';
import type { AppleAuthorization } from './apple-sdks.js';
import { APPLE_ISSUER, type AppleTeam, authenticateTeam } from './apple-teams.js';
import { relayAddress, SimulatedTransfer } from './apple-transfer.js';
import { AuthorizationCodes } from './authorization-codes.js';
import type { SimulatedPerson } from './consent.js';
import { type Call, nowInSeconds, oauthError, ok, opaque, type Reply } from './messages.js';
import type { SimulatedKeys, TokenOverrides } from './simulated-keys.js';

const TOKEN_LIFETIME_SECONDS = 86_400;

/** Who signs in at Apple, and with which request. */
export interface AppleSignIn extends SimulatedPerson, TokenOverrides {
  hideEmail?: boolean;
  /** What the app hands the SDK. It is the token's claim, unless the SDK is one that hashes it. */
  nonce?: string;
  /** Default the bundle id, or the Services ID for an SDK that goes through the web. */
  clientId?: string;
  /** What a web SDK was given. The code can be exchanged only with the same. */
  redirectUri?: string;
}

type Request = AppleSignIn & { subject: string; clientId: string };

export const newAppleSubject = (): string => `000123.${randomBytes(16).toString('hex')}.0456`;

const halfHash = (value: string): string =>
  createHash('sha256').update(value).digest().toString('base64url', 0, 16);

/** What Apple remembers, and its token, revocation and migration endpoints. */
export class AppleBackend {
  readonly transfer: SimulatedTransfer;
  readonly revocations: { subject: string; clientId: string }[] = [];
  /** Who has consented, and whether they hid their email. */
  readonly consents = new Map<string, boolean>();
  private readonly codes = new AuthorizationCodes<Request>(5 * MINUTE);
  private readonly refreshTokens = new Map<string, Request>();

  constructor(
    private readonly keys: SimulatedKeys,
    private readonly clientIds: string[],
    private readonly team: AppleTeam,
    private readonly newTeam: AppleTeam,
  ) {
    this.transfer = new SimulatedTransfer(
      newTeam,
      (subject) => this.consents.get(subject) === true,
    );
  }

  identityToken(request: Request, hashes: object = { c_hash: halfHash(opaque('c')) }): string {
    const iat = nowInSeconds();
    const claims = {
      iss: APPLE_ISSUER,
      aud: request.clientId,
      exp: iat + TOKEN_LIFETIME_SECONDS,
      iat,
      ...this.transfer.claimsFor(request.subject),
      nonce: request.nonce,
      ...hashes,
      ...this.emailClaims(request),
      auth_time: iat,
      nonce_supported: true,
    };
    return this.keys.sign(claims, request);
  }

  authorize(request: Request): AppleAuthorization {
    const isFirst = !this.consents.has(request.subject);
    if (isFirst) this.consents.set(request.subject, request.hideEmail === true);
    const code = this.codes.issue(request, request);
    const once = (value: string | undefined): string | null => (isFirst ? (value ?? null) : null);
    return {
      identityToken: this.identityToken(request, { c_hash: halfHash(code) }),
      authorizationCode: code,
      subject: this.transfer.claimsFor(request.subject).sub,
      email: once(this.emailClaims(request).email),
      givenName: once(request.givenName),
      familyName: once(request.familyName),
    };
  }

  /** Revoking any token, like "Stop using Sign in with Apple", ends the person's whole consent. */
  endConsent(subject: string): void {
    this.consents.delete(subject);
    for (const [token, request] of this.refreshTokens) {
      if (request.subject === subject) this.refreshTokens.delete(token);
    }
  }

  token(call: Call): Reply {
    const { fields } = call;
    const grantType = fields.get('grant_type');
    // Apple judges the code before the client, so a made-up code tells nothing about the key.
    if (grantType === 'authorization_code') this.codes.find(fields);
    const team = this.authenticate(call);
    if (grantType === 'client_credentials') return this.transfer.issueAccessToken(team, call);
    if (team !== this.owner) throw oauthError('invalid_client');
    if (grantType === 'refresh_token') {
      const request = this.refreshTokens.get(fields.get('refresh_token') ?? '');
      if (request?.clientId !== fields.get('client_id')) throw oauthError('invalid_grant');
      return ok(this.tokens(request));
    }
    if (grantType !== 'authorization_code') throw oauthError('unsupported_grant_type');
    this.codes.checkRedirectUri(fields, 'invalid_client');
    const request = this.codes.spend(fields);
    const refreshToken = opaque('r');
    this.refreshTokens.set(refreshToken, request);
    return ok({ ...this.tokens(request), refresh_token: refreshToken });
  }

  /** Answers 200 for a token that it does not know, as Apple does. */
  revoke(call: Call): Reply {
    if (this.authenticate(call) !== this.owner) throw oauthError('invalid_client');
    if (!call.fields.get('token')) throw oauthError('invalid_request');
    const request = this.refreshTokens.get(call.fields.get('token') ?? '');
    if (request?.clientId === call.fields.get('client_id')) {
      this.endConsent(request.subject);
      this.revocations.push({ subject: request.subject, clientId: request.clientId });
    }
    return ok();
  }

  migrationInfo(call: Call): Reply {
    return this.transfer.migrationInfo(this.authenticate(call), call);
  }

  private get owner(): AppleTeam {
    return this.transfer.completedAt === undefined ? this.team : this.newTeam;
  }

  private authenticate({ fields }: Call): AppleTeam {
    if (!this.clientIds.includes(fields.get('client_id') ?? '')) throw oauthError('invalid_client');
    return authenticateTeam(fields, [this.team, this.owner]);
  }

  private tokens({ subject, clientId, email, hideEmail, nonce }: Request): object {
    const accessToken = opaque('a');
    const request = { subject, clientId, email, hideEmail, nonce };
    const idToken = this.identityToken(request, { at_hash: halfHash(accessToken) });
    return { access_token: accessToken, token_type: 'Bearer', expires_in: 3600, id_token: idToken };
  }

  private emailClaims(request: Request): { email?: string } & Record<string, unknown> {
    const { subject, email = `${subject}@example.com`, emailVerified = true } = request;
    if (email === null) return {};
    if (!(this.consents.get(subject) ?? request.hideEmail)) {
      return { email, email_verified: emailVerified };
    }
    const relay = relayAddress(this.transfer.claimsFor(subject).sub);
    return { email: relay, email_verified: true, is_private_email: true };
  }
}
