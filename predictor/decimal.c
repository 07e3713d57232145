#include "predictor/decimal.h"

#include <stddef.h>

/* Ten to a higher power is beyond a double. */
enum { LARGEST_EXPONENT = 309 };

static const char *take_exponent(const char *text, int *ret)
{
	int size = 0;

	*ret = 0;
	if (*text != 'e' && *text != 'E')
		return text;
	const char *digit = text + 1 + (text[1] == '-' || text[1] == '+');
	if (!is_digit(*digit))
		return text;
	for (; is_digit(*digit); digit++)
		size = size < LARGEST_EXPONENT ? size * 10 + (*digit - '0') : size;
	*ret = text[1] == '-' ? -size : size;
	return digit;
}

const char *decimal_take(const char *text, double *ret)
{
	double digits = 0, divisor = 1;
	int exponent;

	text += *text == '+';
	if (!is_digit(text[*text == '.']))
		return NULL;
	for (; is_digit(*text); text++)
		digits = digits * 10 + (*text - '0');
	/* Places past a double's precision add nothing, and enough of them would overflow. */
	for (text += *text == '.'; is_digit(*text); text++)
		if (digits < 0x1p53) {
			digits = digits * 10 + (*text - '0');
			divisor *= 10;
		}
	text = take_exponent(text, &exponent);
	for (; exponent > 0; exponent--)
		digits *= 10;
	for (; exponent < 0; exponent++)
		divisor *= 10;
	if (__builtin_isinf(digits))
		return NULL;
	*ret = digits / divisor; /* a single rounding, so that "0.1" is the double nearest to a tenth */
	return text;
}

bool alpha_parse(const char *text, double *ret)
{
	const char *rest = decimal_take(text, ret);

	return rest && !*rest && *ret <= 1;
}
