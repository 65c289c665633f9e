// Declares just what the docs use of Flutter's packages, so that the analyzer
// can check the docs' use of ours.
import 'dart:typed_data';

// flutter_secure_storage

// ignore: constant_identifier_names
enum KeychainAccessibility { first_unlock_this_device }

class IOSOptions {
  const IOSOptions({KeychainAccessibility? accessibility});
}

class FlutterSecureStorage {
  const FlutterSecureStorage({IOSOptions? iOptions});
  external Future<String?> read({required String key});
  external Future<void> write({required String key, required String? value});
  external Future<void> delete({required String key});
}

// sign_in_with_apple

enum AppleIDAuthorizationScopes { email, fullName }

class WebAuthenticationOptions {}

class SignInWithApple {
  external static Future<
    ({
      String? identityToken,
      String authorizationCode,
      String? givenName,
      String? familyName,
    })
  >
  getAppleIDCredential({
    required List<AppleIDAuthorizationScopes> scopes,
    WebAuthenticationOptions? webAuthenticationOptions,
    String? nonce,
  });
}

// google_sign_in

class GoogleSignIn {
  external static GoogleSignIn get instance;
  external Future<void> initialize({String? serverClientId, String? nonce});
  external Future<({({String? idToken}) authentication})> authenticate();
}

// kakao_flutter_sdk_user

typedef OAuthToken = ({String accessToken, String? idToken});

enum AuthErrorCause { accessDenied }

class KakaoAuthException implements Exception {
  external AuthErrorCause get error;
}

class PlatformException implements Exception {
  external String get code;
}

external Future<bool> isKakaoTalkInstalled();

class UserApi {
  external static UserApi get instance;
  external Future<OAuthToken> loginWithKakaoTalk({String? nonce});
  external Future<OAuthToken> loginWithKakaoAccount({String? nonce});
}

// flutter_naver_login

enum NaverLoginStatus { loggedIn }

class FlutterNaverLogin {
  external static Future<({NaverLoginStatus status})> logIn();
  external static Future<({String accessToken, String refreshToken})>
  getCurrentAccessToken();
}

// http

typedef StreamedResponse = ({int statusCode, Stream<List<int>> stream});

class BaseRequest {
  external String get method;
  external Uri get url;
  external Map<String, String> get headers;
  external bool followRedirects;
  external ({Future<Uint8List> Function() toBytes}) finalize();
}

class Abortable extends BaseRequest {
  external Future<void>? get abortTrigger;
}

class AbortableRequest extends Abortable {
  AbortableRequest(String method, Uri url, {Future<void>? abortTrigger});
  external List<int> bodyBytes;
}

class Client {
  external Future<StreamedResponse> send(BaseRequest request);
  external void close();
}

abstract class BaseClient extends Client {}

// dio

typedef ResponseBody = ({int statusCode, Stream<Uint8List> stream});

class RequestOptions {
  external Uri get uri;
  external Map<String, Object?> get headers;
  external RequestOptions copyWith({
    Map<String, Object?>? headers,
    bool? followRedirects,
  });
}

class HttpClientAdapter {
  external Future<ResponseBody> fetch(
    RequestOptions options,
    Stream<Uint8List>? stream,
    Future<void>? cancel,
  );
  external void close({bool force = false});
}
