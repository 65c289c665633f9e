// A 200 may come from a captive portal, so an answer counts only when it has
// the expected shape. Each reader gives null for any other.
import 'json.dart';
import 'results.dart';
import 'user.dart';

/// The two tokens. A class, because a record would print its fields.
final class Tokens {
  const Tokens._(this.accessToken, this.refreshToken, this.expiresIn);

  /// What a request is authorized with.
  final String accessToken;

  /// What gets the next tokens.
  final String refreshToken;

  /// The life of [accessToken].
  final Duration expiresIn;

  /// The tokens in the server's form.
  Json toJson() => {
    'accessToken': accessToken,
    'refreshToken': refreshToken,
    'expiresIn': expiresIn.inSeconds,
  };
}

// An HTTP library that refuses a header quotes it in its error.
final _fitsHeader = RegExp(r'^[!-~]+$');

/// Reads the answer to a refresh.
Tokens? readTokens(Json body) => switch (body) {
  {
    'accessToken': final String access,
    'refreshToken': final String refresh,
    'expiresIn': final num seconds,
  }
      when _fitsHeader.hasMatch(access) &&
          refresh.isNotEmpty &&
          seconds.isFinite =>
    Tokens._(access, refresh, Duration(seconds: seconds.toInt())),
  _ => null,
};

/// Reads the answer to a login.
(AuthLogin, Tokens)? readLogin(Json body) {
  final (user, tokens) = (readUser(body['user']), readTokens(body));
  if (user == null || tokens == null) return null;
  return (AuthLogin(user: user, isNewUser: body['isNewUser'] == true), tokens);
}

/// Reads the answer of the nonce route.
AuthNonce? readNonce(Json body) => switch (body) {
  {
    'nonce': final String nonce,
    'hashedNonce': final String hashed,
    'expiresIn': final num seconds,
  }
      when seconds.isFinite =>
    AuthNonce(
      nonce: nonce,
      hashedNonce: hashed,
      expiresIn: Duration(seconds: seconds.toInt()),
    ),
  _ => null,
};

/// Reads the answer to a deletion.
List<Revocation>? readRevocations(Json body) => switch (body['revocations']) {
  final List<Object?> all => [
    for (final one in all)
      if (one case {'provider': final String name, 'status': final String how})
        Revocation(provider: name, status: how),
  ],
  _ => null,
};
