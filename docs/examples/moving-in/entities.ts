// The app's own tables. The move changes none of them.
import {
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Unique,
} from 'typeorm';

@Entity('users')
@Unique(['provider', 'subject'])
export class User {
  @PrimaryGeneratedColumn() id!: number;
  @Column('varchar', { nullable: true }) email!: string | null;
  @Column('varchar', { name: 'password_hash', nullable: true }) passwordHash!: string | null;
  @Column('varchar', { default: 'member' }) role!: string;
  @Column('varchar', { nullable: true }) provider!: string | null;
  @Column('varchar', { nullable: true }) subject!: string | null;
  /** Added later, for those who also have Apple. */
  @Column('varchar', { name: 'apple_id', nullable: true, unique: true }) appleId!: string | null;
  @Column('varchar', { name: 'terms_version', nullable: true }) termsVersion!: string | null;
  @DeleteDateColumn({ name: 'deleted_at' }) deletedAt!: Date | null;
}

@Entity('refresh_tokens')
export class OldToken {
  @PrimaryColumn('varchar') hash!: string;
  @ManyToOne(() => User, { onDelete: 'CASCADE', nullable: false }) user!: User;
  @Column({ type: Date, name: 'created_at' }) createdAt!: Date;
  @Column({ type: Date, name: 'expires_at' }) expiresAt!: Date;
}

@Entity('notes')
export class Note {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => User, { onDelete: 'CASCADE', nullable: false }) owner!: User;
  @Column('varchar') text!: string;
}
