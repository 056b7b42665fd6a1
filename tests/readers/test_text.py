import pytest

import jaxext as jx
from jaxext.readers.text import decode

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def table(*names, days=200):
    rows = (f"{name},{day},-1.5\n" for name in names for day in range(days))
    return "site,day,tmax\n" + "".join(rows)


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("name", ["Basel", "Łódź", "Москва", "東京", "St John\u2019s 47°34\u2032"])
def test_unicode_is_read_in_any_form(encoding, name):
    for text in (table(name, days=2), table(name), table(*"abc", name, *"defghijklmn")):
        found = decode("a", text.replace("\n", "\r\n").encode(encoding), None)
        assert found.raw.decode() == text and not found.guessed


@pytest.mark.parametrize("name", ["Genève", "Ürzig", "Forlì", "Ísafjörður", "A Coruña"])
def test_one_western_name_among_many_is_not_taken_for_another_script(name):
    text = table(*"abc", name, *"defghijklmn")
    found = decode("a", text.encode("cp1252"), None)
    assert found.raw.decode() == text and found.guessed == "cp1252"


def test_odd_characters_do_not_make_plain_text_pass_for_utf_16():
    for name in ("\x1b[32mA\x1b[0m", "\x1b[32mAB\x1b[0m", "<#>~|", "<#>~|^"):
        text = table(name, days=3)
        assert decode("a", text.encode(), None).raw.decode() == text


def test_other_code_pages_are_named_by_the_user():
    raw = table("Ђурђево").encode("cp1251")
    with pytest.raises(jx.InputError, match="Give --encoding"):
        decode("a", raw, None)
    assert decode("a", raw, "cp1251").raw.decode() == table("Ђурђево")
