import { ForbiddenException, Inject, Injectable } from '@nestjs/common';
import type { AuthHooks, AuthUser, VerifiedIdentity } from 'nestjs-apple-auth';
import { EntityManager, MoreThan } from 'typeorm';
import { OldToken, User } from './entities.js';
import { sha256, verifyJwt } from './secrets.js';

@Injectable()
export class Hooks implements AuthHooks {
  @Inject(EntityManager) protected readonly db!: EntityManager;

  // Closed accounts too, or they would pass for new people.
  async existingUserId({ identity: { provider, subject } }: { identity: VerifiedIdentity }) {
    const where = [{ provider, subject }, ...(provider === 'apple' ? [{ appleId: subject }] : [])];
    return (await this.db.findOne(User, { where, withDeleted: true }))?.id;
  }

  async newUserId({ identity }: { identity: VerifiedIdentity }) {
    const { provider, subject } = identity;
    const email = identity.emailVerified ? identity.email : null;
    const insert = this.db.createQueryBuilder().insert().into(User).orIgnore();
    await insert.values({ provider, subject, email }).updateEntity(false).execute();
    return (await this.db.findOneByOrFail(User, { provider, subject })).id;
  }

  async accessTokenClaims({ user }: { user: AuthUser }) {
    const row = await this.db.findOneBy(User, { id: Number(user.id) });
    if (!row) throw new ForbiddenException({ code: 'user_suspended', message: 'Account closed.' });
    return { role: row.role };
  }

  async legacyRefreshToken({ token }: { token: string }) {
    const where = { hash: sha256(token), expiresAt: MoreThan(new Date()) };
    const old = await this.db.findOne(OldToken, { where, relations: { user: true } });
    const method = old?.user?.passwordHash ? 'password' : (old?.user?.provider ?? 'apple');
    return old?.user && { userId: old.user.id, method, issuedAt: old.createdAt };
  }

  legacyAccessToken({ token }: { token: string }) {
    const claims = verifyJwt(token); // Throws UnauthorizedException.
    return { userId: claims.id, issuedAt: new Date(claims.iat * 1000), claims };
  }
}
