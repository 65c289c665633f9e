// The app's own passwords and tokens. The move changes nothing here.
import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { UnauthorizedException } from '@nestjs/common';
import jwt from 'jsonwebtoken';
import { type EntityManager, IsNull, Not } from 'typeorm';
import { User } from './entities.js';

const stretch = promisify<string, string, number, Buffer>(scrypt);

export const sha256 = (token: string) => createHash('sha256').update(token).digest('hex');

export function verifyJwt(token: string) {
  try {
    const claims = jwt.verify(token, process.env.JWT_SECRET ?? '', { algorithms: ['HS256'] });
    return claims as { id: number; role: string; iat: number };
  } catch {
    throw new UnauthorizedException();
  }
}

export async function hashPassword(password: string, salt = randomBytes(16).toString('hex')) {
  return `${salt}:${(await stretch(password, salt, 32)).toString('hex')}`;
}

export async function checkPassword(db: EntityManager, email: unknown, password: unknown) {
  if (typeof email !== 'string' || typeof password !== 'string') throw new UnauthorizedException();
  const user = await db.findOneBy(User, { email, passwordHash: Not(IsNull()) });
  const given = await hashPassword(password, user?.passwordHash?.split(':')[0]);
  if (user?.passwordHash && timingSafeEqual(Buffer.from(given), Buffer.from(user.passwordHash))) {
    return user;
  }
  throw new UnauthorizedException();
}
