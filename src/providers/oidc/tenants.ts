import type { Claims } from '../../id-tokens/jws.js';

// Microsoft's endpoints for all tenants publish an issuer with this in place of the tenant. The keys
// are shared, so the token's tenant, its issuer and the issuer of its key must all agree.
const ANY_TENANT = '{tenantid}';
const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** Only Microsoft's tokens name a tenant in this way. */
export function namesTenant(claims: Claims): claims is Claims & { tid: string } {
  return typeof claims.tid === 'string' && GUID.test(claims.tid);
}

/** The issuer under which the discovery document is served. */
export function commonIssuer(issuer: string): string {
  return issuer.replace(ANY_TENANT, 'common');
}

/** Undefined when the issuer needs a tenant and the token names none. */
export function issuerFor(issuer: string, claims: Claims): string | undefined {
  if (!issuer.includes(ANY_TENANT)) return issuer;
  return namesTenant(claims) ? issuer.replace(ANY_TENANT, claims.tid) : undefined;
}

/** A `sub` is unique only within its issuer, and each tenant is one. */
export function subjectFor(issuer: string, { tid, sub }: Claims & { sub: string }): string {
  return issuer.includes(ANY_TENANT) ? `${String(tid)}:${sub}` : sub;
}

/** A callback names no tenant, so any tenant's issuer will do. The ID token is checked in full. */
export function isIssuer(issuer: string, named: string): boolean {
  const tid = named.split('/').find((part) => GUID.test(part));
  return named === issuerFor(issuer, { tid });
}
