import 'answers.dart';
import 'json.dart';
import 'random.dart';
import 'user.dart';

/// What is stored of a login. Later releases must be able to read it.
final class Session {
  /// The session of a new login.
  Session.start(AuthUser user, Tokens tokens, DateTime askedAt)
    : this._(randomHex(16), user, tokens, askedAt, 0);

  const Session._(
    this.id,
    this.user,
    this.tokens,
    this._askedAt,
    this._refreshes,
  );

  static const _lastDateTime = 8640000000000000;

  /// The session in [json], or null when it is not one.
  static Session? read(Json? json) {
    if (json case {
      'id': final String id,
      'askedAt': final int at,
      'refreshes': final int refreshes,
    }) {
      final (user, tokens) = (readUser(json['user']), readTokens(json));
      if (user == null || tokens == null) return null;
      if (at.abs() > _lastDateTime) return null;
      final askedAt = DateTime.fromMillisecondsSinceEpoch(at);
      return Session._(id, user, tokens, askedAt, refreshes);
    }
    return null;
  }

  /// Made here, to tell this session from a later one.
  final String id;

  /// Whose session it is.
  final AuthUser user;

  /// The latest tokens.
  final Tokens tokens;

  /// Not when they came: a suspended app may read its answer hours later.
  final DateTime _askedAt;
  final int _refreshes;

  /// Equal for two sessions exactly when they have the same tokens.
  (String, int) get version => (id, _refreshes);

  /// Whether less than this [share] of the access token's life has passed.
  bool isWithin(double share, DateTime now) {
    // A negative age means that the clock was set back, by who knows what.
    final age = now.difference(_askedAt);
    return !age.isNegative && age < tokens.expiresIn * share;
  }

  /// This session after a refresh.
  Session withTokens(Tokens tokens, DateTime askedAt) =>
      Session._(id, user, tokens, askedAt, _refreshes + 1);

  /// This session after a change to its user.
  Session withUser(AuthUser user) =>
      Session._(id, user, tokens, _askedAt, _refreshes);

  /// The stored form.
  Json toJson() => {
    'id': id,
    ...tokens.toJson(),
    'askedAt': _askedAt.millisecondsSinceEpoch,
    'refreshes': _refreshes,
    'user': user.toJson(),
  };
}
