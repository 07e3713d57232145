/*
 * A streaming JSON writer. Start from `struct json json = { stdout }`.
 *
 * `key` names a member of an object; it is NULL in an array and at the top. Bytes that are not UTF-8 become
 * the text \xHH, as in the log. The output is safe on a terminal and inside an HTML script element.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct json {
	FILE *out;
	bool compact; /* no line breaks or indentation */
	bool after_value;
	int depth;
};

void json_begin_object(struct json *json, const char *key);
void json_end_object(struct json *json);
void json_begin_array(struct json *json, const char *key);
void json_end_array(struct json *json);

void json_string(struct json *json, const char *key, const char *value); /* NULL gives null */
void json_integer(struct json *json, const char *key, int64_t value);
void json_unsigned(struct json *json, const char *key, uint64_t value);
void json_number(struct json *json, const char *key, double value); /* NaN and infinity give null */
void json_bool(struct json *json, const char *key, bool value);
void json_null(struct json *json, const char *key);
