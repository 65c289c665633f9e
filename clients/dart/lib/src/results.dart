import 'user.dart';

/// A login that succeeded.
final class AuthLogin {
  /// Creates a login, as for a test of your own.
  const AuthLogin({required this.user, required this.isNewUser});

  /// Who is signed in.
  final AuthUser user;

  /// Whether this login was the sign-up.
  final bool isNewUser;

  @override
  String toString() => 'AuthLogin($user, isNewUser: $isNewUser)';
}

/// What a trip through the redirect flow is for.
enum RedirectPurpose {
  /// To sign in.
  signIn,

  /// To add an identity to the user who is signed in.
  link,

  /// To mend `recent_login_required`.
  confirm,
}

/// How a trip through the redirect flow ended.
final class AuthArrival extends AuthLogin {
  /// Creates an arrival, as for a test of your own.
  const AuthArrival({
    required this.purpose,
    required super.user,
    super.isNewUser = false,
  });

  /// What the trip was started for.
  final RedirectPurpose purpose;
}

/// Why the user changed.
enum ChangeReason {
  /// Somebody signed in.
  signedIn,

  /// The user's name, email or identities changed.
  userUpdated,

  /// The person signed out, or another isolate or tab saw the session end.
  signedOut,

  /// The person deleted the account.
  deleted,

  /// The session expired, or was ended elsewhere.
  refreshTokenInvalid,

  /// The server ended the session, because an old refresh token was used.
  refreshTokenReused,

  /// Your app suspended the user.
  userSuspended,
}

/// A login, a logout or a change to the user.
final class AuthChange {
  /// Creates a change, as for a test of your own.
  const AuthChange(this.user, this.reason);

  /// Who is signed in now, if anybody.
  final AuthUser? user;

  /// What happened.
  final ChangeReason reason;

  @override
  String toString() => 'AuthChange($user, ${reason.name})';
}

/// A nonce from the server, for one login.
final class AuthNonce {
  /// Creates a nonce, as for a test of your own.
  const AuthNonce({
    required this.nonce,
    required this.hashedNonce,
    required this.expiresIn,
  });

  /// For the `Credential`. The provider must not see it.
  final String nonce;

  /// For the provider's SDK: the SHA-256 of [nonce], in hex.
  final String hashedNonce;

  /// For how long the `server` nonce policy takes it.
  final Duration expiresIn;
}

/// What became of a provider's grant when the account was deleted.
final class Revocation {
  /// Creates a revocation, as for a test of your own.
  const Revocation({required this.provider, required this.status});

  /// The provider's name, such as `apple`.
  final String provider;

  /// `revoked`, `queued`, or `manual` when the person must disconnect the app
  /// at the provider.
  final String status;

  @override
  String toString() => 'Revocation($provider, $status)';
}
