import 'dart:convert';

/// A JSON object.
typedef Json = Map<String, Object?>;

/// The object in [text], or null for anything else.
Json? parseObject(String? text) {
  try {
    final value = jsonDecode(text ?? 'null');
    return value is Json ? value : null;
  } on FormatException {
    return null;
  }
}

/// [body], then the objects directly inside it.
///
/// A host may wrap every answer in an envelope, such as `{"data": …}`.
List<Json> layersOf(Json body) => [body, ...body.values.whereType<Json>()];

/// Reads fields whose type nobody has checked yet.
extension Fields on Json {
  /// The field [name], or null when it is not a [T].
  T? optional<T extends Object>(String name) => switch (this[name]) {
    final T value => value,
    _ => null,
  };
}
