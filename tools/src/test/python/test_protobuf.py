import random
import unittest

from workerbridge._core.protobuf import Message, ProtocolError, fixed64, id_field, number, text


class ProtobufTest(unittest.TestCase):
    def test_fields_come_back_and_a_cut_header_is_refused(self):
        seeded = random.Random(1)
        for _ in range(2000):
            fields = seeded.sample(range(1, 3000), 3)
            values = [seeded.getrandbits(seeded.randrange(1, 65)) for _ in range(3)]
            words = "".join(chr(seeded.randrange(0xD800)) for _ in range(seeded.randrange(100)))
            parts = [number(fields[0], values[0]), number(fields[0], values[1]), fixed64(fields[1], values[2]),
                     text(fields[2], words)]

            message = Message(b"".join(parts))

            self.assertEqual([*message.numbers(fields[0]), message.number(fields[1])], values)
            self.assertEqual(message.text(fields[2]), words)
            self.assertEqual(Message(id_field(values[0] % 2**31)).int32(1), values[0] % 2**31)
            for part in parts:
                self.assertRaises(ProtocolError, Message(part[:seeded.randrange(1, len(part))]).number, 1)

    def test_the_examples_of_the_encoding(self):
        self.assertEqual(number(1, 150), bytes.fromhex("089601"))
        self.assertEqual(Message(bytes.fromhex("08feffffffffffffffff01")).int32(1), -2)
        self.assertEqual(Message(bytes.fromhex("1a03089601")).message(3).number(1), 150)
