#include "tools/cli/common/input.h"

#include "tools/cli/common/command.h"
#include "tools/cli/common/unpack.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	/* Bytes: few enough to stay in the processor's cache. */
	READ_SIZE = 1 << 17,
	/* Bytes: a line and the read after it, with room for UTF-16 to grow by half as UTF-8. */
	TEXT_SIZE = INPUT_LINE_LIMIT + 4 * READ_SIZE,
	/* Bytes: enough to tell each compression and encoding. */
	SIGNATURE_SIZE = 16,
};

/* UTF-16 or UTF-32. iconv would need a module loaded at run time, which a static command cannot do. */
struct wide_encoding {
	size_t width; /* 0 for text that is not wide */
	bool big_endian;
};

struct input {
	const char *name;
	int fd;
	struct unpacker unpacker;
	struct wide_encoding encoding;
	bool at_end, unfinished, holds_nul;
	char line_ending;
	uint64_t line_number;
	char *next, *end; /* what is unread of `text` */
	size_t raw_length;
	char raw[READ_SIZE]; /* bytes read but not yet decoded */
	char text[TEXT_SIZE + 1];
};

void input_die(const struct input *input, const char *format, ...)
{
	va_list arguments;
	char message[1024];

	va_start(arguments, format);
	vsnprintf(message, sizeof message, format, arguments);
	va_end(arguments);
	if (!input->line_number)
		die("%s: %s", input->name, message);
	die("%s:%" PRIu64 ": %s", input->name, input->line_number, message);
}

static size_t read_some(struct input *input, char *buffer, size_t size)
{
	ssize_t length = TEMP_FAILURE_RETRY(read(input->fd, buffer, size));

	if (length < 0)
		die("cannot read %s: %m", input->name);
	if (!length) {
		input->at_end = true;
		unpacker_finish(&input->unpacker, input->name);
	}
	return (size_t)length;
}

static void read_signature(struct input *input)
{
	input->raw_length = 0;
	input->at_end = false;
	while (input->raw_length < SIGNATURE_SIZE && !input->at_end)
		input->raw_length +=
		        read_some(input, input->raw + input->raw_length, SIGNATURE_SIZE - input->raw_length);
}

static struct wide_encoding detect_encoding(const char *bytes, size_t length)
{
	if (length >= 4 && (!memcmp(bytes, "\xff\xfe\0\0", 4) || !memcmp(bytes, "\0\0\xfe\xff", 4)))
		return (struct wide_encoding){ 4, !bytes[0] };
	if (length >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || !memcmp(bytes, "\xfe\xff", 2)))
		return (struct wide_encoding){ 2, bytes[0] == '\xfe' };

	/* Without a mark, ASCII in UTF-16 shows as a zero in every other byte. */
	bool alternates = length >= 4;
	for (size_t i = 1; i < length; i++)
		alternates &= !bytes[i] != !bytes[i - 1];
	return (struct wide_encoding){ alternates ? 2 : 0, !bytes[0] };
}

static uint32_t code_unit(const struct input *input, size_t at)
{
	size_t width = input->encoding.width;
	uint32_t unit = 0;

	for (size_t i = 0; i < width; i++)
		unit = unit << 8 |
		       (unsigned char)input->raw[at + (input->encoding.big_endian ? i : width - 1 - i)];
	return unit;
}

static void put_utf8(struct input *input, uint32_t code)
{
	int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	*input->end++ = (char)(following ? 0xff80U >> following | code >> 6 * following : code);
	while (following--)
		*input->end++ = (char)(0x80 | (code >> 6 * following & 0x3f));
}

static void convert(struct input *input)
{
	size_t width = input->encoding.width, at = 0;
	bool damaged = false;

	for (; !damaged && at + width <= input->raw_length; at += width) {
		uint32_t code = code_unit(input, at);

		if (width == 2 && code >> 10 == 0xd800 >> 10) {
			if (at + 2 * width > input->raw_length)
				break;
			at += width;
			uint32_t low = code_unit(input, at);
			if (low >> 10 == 0xdc00 >> 10)
				code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
		}
		damaged = code > 0x10ffff || code >> 11 == 0xd800 >> 11;
		put_utf8(input, code);
	}
	input->raw_length -= at;
	if (damaged || (input->at_end && input->raw_length))
		die("%s: starts as UTF-16 or UTF-32, but is damaged or cut short", input->name);
	memmove(input->raw, input->raw + at, input->raw_length);
}

/* Moves the unread text, of which there may be INPUT_LINE_LIMIT bytes, to the front and adds to it. */
static void fill(struct input *input)
{
	size_t kept = (size_t)(input->end - input->next);

	if (input->next != input->text)
		memmove(input->text, input->next, kept);
	input->next = input->text;
	input->end = input->text + kept;
	if (input->encoding.width) {
		input->raw_length +=
		        read_some(input, input->raw + input->raw_length, READ_SIZE - input->raw_length);
		convert(input);
	} else {
		input->end += read_some(input, input->end, READ_SIZE);
	}
	input->holds_nul |= memchr(input->text + kept, 0, (size_t)(input->end - input->text) - kept) != NULL;
	*input->end = '\0';
}

/* Reads further ahead, unless the input or the room for looking ahead is at its end. */
static bool peek_further(struct input *input)
{
	if (input->at_end || input->end - input->next >= INPUT_LINE_LIMIT)
		return false;
	fill(input);
	return true;
}

static char detect_line_ending(struct input *input)
{
	while (!strchr(input->next, '\n'))
		if (!peek_further(input))
			return strchr(input->next, '\r') ? '\r' : '\n';
	return '\n';
}

/* An archive would otherwise be reported as damaged text. */
static void refuse_archive(struct input *input)
{
	enum { TAR_MARK_OFFSET = 257, TAR_MARK_SIZE = 5 };

	while (input->holds_nul && input->end - input->text < TAR_MARK_OFFSET + TAR_MARK_SIZE &&
	       peek_further(input))
		;
	size_t length = (size_t)(input->end - input->text);
	if (input->holds_nul && length >= TAR_MARK_OFFSET + TAR_MARK_SIZE &&
	    !memcmp(input->text + TAR_MARK_OFFSET, "ustar", TAR_MARK_SIZE))
		input_die(
		        input,
		        "this is a tar archive: unpack it with tar -xf, and name the files or their folder");
	if (!strncmp(input->text, "PK\3\4", 4))
		input_die(input,
		          "this is a zip archive: unpack it with unzip, and name the files or their folder");
}

static void start_decoding(struct input *input)
{
	input->encoding = detect_encoding(input->raw, input->raw_length);
	input->next = input->end = input->text;
	if (input->encoding.width)
		convert(input);
	else
		input->end = mempcpy(input->text, input->raw, input->raw_length);
	input->holds_nul = input->text + strlen(input->text) < input->end;
	if (!strncmp(input->text, "\xef\xbb\xbf", 3))
		input->next += 3;
	input->line_ending = detect_line_ending(input);
	refuse_archive(input);
}

struct input *input_open(const char *path)
{
	struct input *input = must(calloc(1, sizeof *input));
	bool standard = strcmp(path, "-") == 0;

	input->name = standard ? "standard input" : path;
	input->fd = standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3) : open(path, O_RDONLY | O_CLOEXEC);
	if (input->fd < 0)
		die("cannot read %s: %m", input->name);
	read_signature(input);
	if (unpacker_start(&input->unpacker, input->name, &input->fd, input->raw, input->raw_length))
		read_signature(input);
	start_decoding(input);
	return input;
}

void input_close(struct input *input)
{
	if (!input)
		return;
	close(input->fd);
	unpacker_cancel(&input->unpacker);
	free(input);
}

const char *input_peek_line(struct input *input, size_t *position, size_t *ret_length)
{
	size_t start = *position, length;

	do {
		start += strspn(input->next + start, "\r\n");
		length = strcspn(input->next + start, "\r\n");
	} while (input->next + start + length == input->end && peek_further(input));
	*position = start + length;
	*ret_length = length;
	return length ? input->next + start : NULL;
}

char *input_line(struct input *input, size_t *ret_length)
{
	char *stop;

	while (!(stop = memchr(input->next, input->line_ending, (size_t)(input->end - input->next)))) {
		if (input->at_end && input->next == input->end)
			return NULL;
		if (input->at_end || input->end - input->next > INPUT_LINE_LIMIT + 1) {
			stop = input->end;
			break;
		}
		fill(input);
	}

	char *line = input->next;
	input->line_number++;
	input->unfinished = stop == input->end;
	input->next = stop + !input->unfinished;
	while (stop > line && stop[-1] == '\r')
		stop--;

	size_t length = (size_t)(stop - line);
	if (input->holds_nul && memchr(line, 0, length))
		input_die(input, "a NUL byte: this is not text, or it is damaged");
	if (length > INPUT_LINE_LIMIT)
		input_die(input, "the line is longer than the limit of %d MiB", INPUT_LINE_LIMIT >> 20);
	*stop = '\0';
	if (ret_length)
		*ret_length = length;
	return line;
}

const char *input_name(const struct input *input)
{
	return input->name;
}

uint64_t input_line_number(const struct input *input)
{
	return input->line_number;
}

bool input_line_unfinished(const struct input *input)
{
	return input->unfinished;
}
