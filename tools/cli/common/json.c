#include "tools/cli/common/json.h"

#include "prefetch/base/text.h"
#include "tools/cli/common/display.h"

#include <inttypes.h>
#include <math.h>

static void write_string(FILE *out, const char *text)
{
	fputc('"', out);
	while (*text) {
		uint32_t code;
		size_t length = text_decode(text, &code);

		if (length && (code == '<' || !is_printable(code))) {
			fprintf(out, "\\u%04" PRIx32, code);
			text += length;
		} else {
			struct escaped shown = text_escape(&text, is_printable);

			fprintf(out, "%s%s", strchr("\"\\", *shown.text) ? "\\" : "", shown.text);
		}
	}
	fputc('"', out);
}

static void break_line(const struct json *json)
{
	if (!json->compact)
		fprintf(json->out, "\n%*s", 2 * json->depth, "");
}

static void begin_value(struct json *json, const char *key)
{
	if (json->depth) {
		if (json->after_value)
			fputc(',', json->out);
		break_line(json);
	}
	if (key) {
		write_string(json->out, key);
		fputs(json->compact ? ":" : ": ", json->out);
	}
	json->after_value = true;
}

static void begin_container(struct json *json, const char *key, char bracket)
{
	begin_value(json, key);
	fputc(bracket, json->out);
	json->depth++;
	json->after_value = false;
}

static void end_container(struct json *json, char bracket)
{
	json->depth--;
	if (json->after_value)
		break_line(json);
	fputc(bracket, json->out);
	json->after_value = true;
	if (!json->depth)
		fputc('\n', json->out);
}

void json_begin_object(struct json *json, const char *key)
{
	begin_container(json, key, '{');
}

void json_end_object(struct json *json)
{
	end_container(json, '}');
}

void json_begin_array(struct json *json, const char *key)
{
	begin_container(json, key, '[');
}

void json_end_array(struct json *json)
{
	end_container(json, ']');
}

void json_string(struct json *json, const char *key, const char *value)
{
	begin_value(json, key);
	if (value)
		write_string(json->out, value);
	else
		fputs("null", json->out);
}

void json_integer(struct json *json, const char *key, int64_t value)
{
	begin_value(json, key);
	fprintf(json->out, "%" PRId64, value);
}

void json_unsigned(struct json *json, const char *key, uint64_t value)
{
	begin_value(json, key);
	fprintf(json->out, "%" PRIu64, value);
}

void json_number(struct json *json, const char *key, double value)
{
	begin_value(json, key);
	if (isfinite(value))
		fprintf(json->out, "%.10g", value);
	else
		fputs("null", json->out);
}

void json_bool(struct json *json, const char *key, bool value)
{
	begin_value(json, key);
	fputs(value ? "true" : "false", json->out);
}

void json_null(struct json *json, const char *key)
{
	json_string(json, key, NULL);
}
