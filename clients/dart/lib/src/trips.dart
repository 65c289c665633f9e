import 'dart:async';
import 'dart:convert';

import 'exception.dart';
import 'json.dart';
import 'lock.dart';
import 'random.dart';
import 'results.dart';
import 'slot.dart';
import 'storage.dart';

/// A trip through the redirect flow, as it is stored.
final class Trip {
  Trip._(this._json);

  final Json _json;

  /// The trip in [json], or null when it is not one.
  static Trip? _read(Object? json) => switch (json) {
    Json() &&
        {
          'state': String(),
          'returnTo': String(),
          'provider': String(),
          'purpose': 'signIn' || 'link' || 'confirm',
        } =>
      Trip._(json),
    _ => null,
  };

  /// Where the person signs in.
  String get provider => _json['provider']! as String;

  /// What for.
  RedirectPurpose get purpose =>
      RedirectPurpose.values.byName(_json['purpose']! as String);

  /// The session that set out. No other may finish a link or a confirmation.
  String? get sessionId => _json.optional('sessionId');

  /// Stored, so that an app that was killed can repeat the exchange.
  String? get idempotencyKey => _json.optional('idempotencyKey');

  String get _state => _json['state']! as String;
  String get _returnTo => _json['returnTo']! as String;

  /// Null once the trip is over.
  String? get _codeVerifier => _json.optional('codeVerifier');

  Trip get _ended => Trip._(
    {..._json}
      ..remove('codeVerifier')
      ..remove('idempotencyKey'),
  );
}

/// The redirect flow's secrets, stored because the app may be unloaded.
///
/// A trip that is over is kept without them, since its link may come again.
final class Trips {
  /// The trips beside the session under [key].
  Trips(GuardedStorage storage, String key)
    : _slot = Slot(storage, '$key.trips'),
      _lock = Lock(storage, '$key.trips.writing');

  static const _mostKept = 20;
  static final _ourState = RegExp(r'^[0-9a-f]{64}$');

  final Slot _slot;
  final Lock _lock;
  final _arrivals = Shared<AuthArrival?>();

  /// Stores a new trip, and gives the query for the `authorize` route.
  Future<Map<String, String>> start({
    required String provider,
    required RedirectPurpose purpose,
    required String returnTo,
    required String? sessionId,
    required FutureOr<List<int>> Function(List<int>) sha256,
  }) async {
    final (state, codeVerifier) = (randomHex(), randomHex());
    final digest = await sha256(ascii.encode(codeVerifier));
    if (digest.length != 32) {
      throw ArgumentError('Must give the 32 bytes of the digest.', 'sha256');
    }
    final trip = Trip._({
      'provider': provider,
      'purpose': purpose.name,
      'returnTo': returnTo,
      'sessionId': sessionId,
      'state': state,
      'codeVerifier': codeVerifier,
      'idempotencyKey': randomHex(),
    });
    await _update((trips) => [trip, ...trips].take(_mostKept));
    return {
      'returnTo': returnTo,
      'state': state,
      'codeChallenge': base64Url.encode(digest).replaceAll('=', ''),
    };
  }

  /// Gives [redeem] the code in [url], if that answers a stored trip.
  Future<AuthArrival?> finish(
    Uri url,
    Future<AuthArrival> Function(Trip trip, Json body) redeem,
  ) => _arrivals.run(url, () async {
    final [code, failure, state] = [
      for (final name in const ['code', 'error', 'state']) _fieldOf(url, name),
    ];
    if (code == null && failure == null) return null;
    final trip = await _find(url, state);
    final codeVerifier = trip?._codeVerifier;
    if (trip == null || codeVerifier == null) return null;

    if (failure != null) {
      await _end(trip);
      throw AuthException(failure, 'The sign-in was cancelled or failed.');
    }
    try {
      final arrival = await redeem(trip, {
        'code': code,
        'codeVerifier': codeVerifier,
      });
      await _end(trip);
      return arrival;
    } on AuthException catch (error) {
      // Other refusals, such as a hook's for want of terms, spend nothing.
      if (const {'code_invalid', 'signed_out'}.contains(error.code)) {
        await _end(trip);
      }
      rethrow;
    }
  });

  /// Gives null for a link that has nothing to do with signing in.
  Future<Trip?> _find(Uri url, String? state) async {
    final looksOurs = _ourState.hasMatch(state ?? '');
    final trips = _parse(await (looksOurs ? _slot.readSurely() : _slot.read()));
    for (final trip in trips) {
      if (trip._state == state) return trip;
    }
    final page = _pageOf('$url');
    if (looksOurs || trips.any((trip) => _pageOf(trip._returnTo) == page)) {
      // The trips are kept, so that a stranger's link cannot cancel one.
      throw const AuthException(
        'state_mismatch',
        'This sign-in was not started here.',
      );
    }
    return null;
  }

  Future<void> _end(Trip trip) async {
    try {
      await _update(
        (all) => all.map((one) => one._state == trip._state ? one._ended : one),
      );
    } on AuthException {
      // The outcome stands. The trip stays open, and a repeat does no harm.
    }
  }

  Future<void> _update(Iterable<Trip> Function(Iterable<Trip>) change) =>
      _lock.run(() async {
        final trips = change(_parse(await _slot.readSurely()));
        await _slot.write({
          'trips': [for (final trip in trips) trip._json],
        });
      });

  static Iterable<Trip> _parse(Json? json) =>
      (json?.optional<List<Object?>>('trips') ?? []).map(Trip._read).nonNulls;

  static String _pageOf(String url) => url.split(RegExp('[?#]')).first;

  /// A field as it is written. Ours need no escapes, and `queryParameters`
  /// throws on another link's broken ones.
  static String? _fieldOf(Uri url, String name) =>
      RegExp('(?:^|&)$name=([^&]+)').firstMatch(url.query)?[1];
}
