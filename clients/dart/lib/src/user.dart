import 'dart:convert';

import 'json.dart';

/// A user, as the server last showed them. What is unknown is null.
final class AuthUser {
  /// Creates a user, as for a test of your own.
  const AuthUser({
    required this.id,
    this.email,
    this.emailVerified = false,
    this.name,
    this.givenName,
    this.familyName,
    this.picture,
    this.identities = const [],
    this.isGuest = false,
  });

  /// The id by which your API knows the user.
  final String id;

  /// An address of one of the [identities]. Two users may have the same.
  final String? email;

  /// Whether a provider vouches for [email].
  final bool emailVerified;

  /// The whole name, for display.
  final String? name;

  /// The given name.
  final String? givenName;

  /// The family name.
  final String? familyName;

  /// The URL of a profile picture.
  final String? picture;

  /// The providers' accounts that sign in as this user.
  final List<AuthIdentity> identities;

  /// Whether the user is a guest, who has no way to sign in again.
  final bool isGuest;

  /// The user in the server's form.
  Map<String, Object?> toJson() => {
    'id': id,
    'email': email,
    'emailVerified': emailVerified,
    'name': name,
    'givenName': givenName,
    'familyName': familyName,
    'picture': picture,
    'identities': [for (final identity in identities) identity.toJson()],
    'isGuest': isGuest,
  };

  @override
  bool operator ==(Object other) =>
      other is AuthUser && jsonEncode(other) == jsonEncode(this);

  @override
  int get hashCode => id.hashCode;

  @override
  String toString() => 'AuthUser($id)';
}

/// A provider's account that signs in as a user.
final class AuthIdentity {
  /// Creates an identity, as for a test of your own.
  const AuthIdentity({
    required this.provider,
    required this.subject,
    this.email,
    this.isPrivateEmail = false,
    this.emailForwarding,
  });

  /// The provider's name, such as `apple`.
  final String provider;

  /// The provider's id for the person.
  final String subject;

  /// The address that the provider gave.
  final String? email;

  /// Whether [email] is an address of Apple's relay.
  final bool isPrivateEmail;

  /// Whether Apple's relay forwards mail, once Apple has said so.
  final bool? emailForwarding;

  /// The identity in the server's form.
  Map<String, Object?> toJson() => {
    'provider': provider,
    'subject': subject,
    'email': email,
    'isPrivateEmail': isPrivateEmail,
    'emailForwarding': emailForwarding,
  };

  @override
  bool operator ==(Object other) =>
      other is AuthIdentity && jsonEncode(other) == jsonEncode(this);

  @override
  int get hashCode => Object.hash(provider, subject);

  @override
  String toString() => 'AuthIdentity($provider)';
}

/// The user in [json], or null when it is not one.
AuthUser? readUser(Object? json) {
  if (json is! Json) return null;
  if (json case {
    'id': final String id,
    'identities': final List<Object?> all,
  }) {
    final identities = all.map(_readIdentity);
    if (identities.contains(null)) return null;
    return AuthUser(
      id: id,
      email: json.optional('email'),
      emailVerified: json['emailVerified'] == true,
      name: json.optional('name'),
      givenName: json.optional('givenName'),
      familyName: json.optional('familyName'),
      picture: json.optional('picture'),
      identities: List.unmodifiable(identities),
      isGuest: json['isGuest'] == true,
    );
  }
  return null;
}

AuthIdentity? _readIdentity(Object? json) => switch (json) {
  Json() && {'provider': final String provider, 'subject': final String id} =>
    AuthIdentity(
      provider: provider,
      subject: id,
      email: json.optional('email'),
      isPrivateEmail: json['isPrivateEmail'] == true,
      emailForwarding: json.optional('emailForwarding'),
    ),
  _ => null,
};
