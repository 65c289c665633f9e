# The rules are listed, because package:lints would be a dependency.
analyzer:
  language:
    strict-casts: true
    strict-inference: true
    strict-raw-types: true

linter:
  rules:
    - always_declare_return_types
    - annotate_overrides
    - avoid_catches_without_on_clauses
    - avoid_dynamic_calls
    - avoid_positional_boolean_parameters
    - avoid_print
    - avoid_relative_lib_imports
    - avoid_types_on_closure_parameters
    - avoid_void_async
    - await_only_futures
    - camel_case_types
    - cancel_subscriptions
    - close_sinks
    - comment_references
    - constant_identifier_names
    - control_flow_in_finally
    - curly_braces_in_flow_control_structures
    - directives_ordering
    - discarded_futures
    - empty_catches
    - file_names
    - hash_and_equals
    - invalid_runtime_check_with_js_interop_types
    - library_private_types_in_public_api
    - lines_longer_than_80_chars
    - non_constant_identifier_names
    - omit_local_variable_types
    - only_throw_errors
    - prefer_const_constructors
    - prefer_final_fields
    - prefer_final_locals
    - prefer_initializing_formals
    - prefer_relative_imports
    - prefer_single_quotes
    - public_member_api_docs
    - slash_for_doc_comments
    - type_annotate_public_apis
    - unawaited_futures
    - unnecessary_lambdas
    - unnecessary_parenthesis
    - unnecessary_this
    - unrelated_type_equality_checks
    - use_rethrow_when_possible
    - use_super_parameters
