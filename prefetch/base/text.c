#include "prefetch/base/text.h"

#include <string.h>

struct text text_on(char *buffer, size_t size)
{
	buffer[0] = '\0';
	return (struct text){ .start = buffer, .size = size };
}

void text_add_bytes(struct text *text, const char *bytes, size_t count)
{
	if (count >= text->size - text->length) {
		text->overflowed = true;
		return;
	}
	memcpy(text->start + text->length, bytes, count);
	text->length += count;
	text->start[text->length] = '\0';
}

void text_add(struct text *text, const char *string)
{
	text_add_bytes(text, string, strlen(string));
}

void text_add_number(struct text *text, uint64_t number, unsigned base, unsigned min_digits)
{
	char digits[24];
	size_t count = 0;

	while ((number || count < min_digits) && count < sizeof digits) {
		digits[sizeof digits - ++count] = "0123456789abcdef"[number % base];
		number /= base;
	}
	text_add_bytes(text, digits + sizeof digits - count, count);
}

bool text_copy(char *buffer, size_t size, const char *string)
{
	struct text text = text_on(buffer, size);

	text_add(&text, string);
	return !text.overflowed;
}

uint64_t text_take_number(const char **cursor, unsigned base)
{
	for (uint64_t number = 0;; ++*cursor) {
		char c = **cursor;
		unsigned digit = c >= '0' && c <= '9' ? c - '0' : c >= 'a' && c <= 'f' ? c - 'a' + 10 : 16;

		if (digit >= base)
			return number;
		if (__builtin_mul_overflow(number, base, &number) ||
		    __builtin_add_overflow(number, digit, &number))
			number = UINT64_MAX;
	}
}

bool text_next_item(const char **cursor, const char **ret_item, size_t *ret_length)
{
	if (!*cursor)
		return false;
	const char *end = strchrnul(*cursor, ':');
	*ret_item = *cursor;
	*ret_length = end - *cursor;
	*cursor = *end ? end + 1 : NULL;
	return true;
}

const char *text_variable(char *const *environment, const char *name)
{
	for (; environment && *environment; environment++) {
		const char *rest = text_after(*environment, name);

		if (rest && *rest == '=')
			return rest[1] ? rest + 1 : NULL;
	}
	return NULL;
}

size_t text_decode(const char *text, uint32_t *ret_code)
{
	static const uint32_t smallest[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
	const unsigned char *bytes = (const unsigned char *)text;

	if (bytes[0] < 0x80) {
		*ret_code = bytes[0];
		return 1;
	}
	if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
		return 0;

	size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
	uint32_t code = bytes[0] & (0x7fU >> length);
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (bytes[i] & 0x3f);
	}
	if (code < smallest[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
		return 0;
	*ret_code = code;
	return length;
}

struct escaped text_escape(const char **cursor, bool (*is_plain)(uint32_t code))
{
	struct escaped result = { "" };
	struct text text = text_on(result.text, sizeof result.text);
	const char *start = *cursor;
	uint32_t code;
	size_t length = text_decode(start, &code);

	if (length && is_plain(code)) {
		text_add_bytes(&text, start, length);
		*cursor += length;
		return result;
	}
	if (*start == '\t' || *start == '\n' || *start == '\\') {
		text_add(&text, *start == '\t' ? "\\t" : *start == '\n' ? "\\n" : "\\\\");
	} else {
		text_add(&text, "\\x");
		text_add_number(&text, (unsigned char)*start, 16, 2);
	}
	++*cursor;
	return result;
}
