import 'json.dart';

/// What a provider's SDK returned.
///
/// A `nonce` is the raw one, whose hash the SDK was given. Null fields are left
/// out, and the server names any that it lacks.
final class Credential {
  /// For any [provider] that the server has, with the [fields] of its login.
  Credential(this.provider, Map<String, Object?> fields)
    : _fields = {...fields}..removeWhere((_, value) => value == null);

  /// From Sign in with Apple.
  ///
  /// Send [authorizationCode] too, or a deletion cannot revoke Apple's grant.
  /// Apple gives the names only at the first consent.
  Credential.apple({
    String? identityToken,
    String? authorizationCode,
    String? givenName,
    String? familyName,
    String? nonce,
    Uri? redirectUri,
  }) : this('apple', {
         'identityToken': identityToken,
         'authorizationCode': authorizationCode,
         'givenName': givenName,
         'familyName': familyName,
         'nonce': nonce,
         'redirectUri': redirectUri?.toString(),
       });

  /// From Google. The first of the three that is given signs in.
  Credential.google({
    String? idToken,
    String? accessToken,
    String? serverAuthCode,
    String? nonce,
  }) : this('google', {
         'idToken': idToken,
         'accessToken': accessToken,
         'serverAuthCode': serverAuthCode,
         'nonce': nonce,
       });

  /// From Kakao, which gives [idToken] only with OpenID Connect on.
  ///
  /// Send [accessToken] too: Kakao unlinks people whose profile nobody reads.
  Credential.kakao({String? idToken, String? accessToken, String? nonce})
    : this('kakao', {
        'idToken': idToken,
        'accessToken': accessToken,
        'nonce': nonce,
      });

  /// From NAVER.
  ///
  /// Send [refreshToken] too: it may be the only proof of whose app this is.
  Credential.naver({String? accessToken, String? refreshToken})
    : this('naver', {'accessToken': accessToken, 'refreshToken': refreshToken});

  /// The provider's name in the server's routes.
  final String provider;

  final Json _fields;

  @override
  String toString() => 'Credential($provider)';
}

/// Keeps a credential's secrets out of the public API.
extension CredentialBody on Credential {
  /// What the server is sent.
  Json get fields => _fields;
}

/// A body of [fields] and the app's [extra] ones, which may replace none.
Json withExtra(Json fields, Json extra) {
  for (final name in extra.keys) {
    // `session` asks for cookies, and the answer would hold no tokens.
    if (name == 'session' || fields.containsKey(name)) {
      throw ArgumentError('The field "$name" is taken.', 'extra');
    }
  }
  return {...fields, ...extra};
}
