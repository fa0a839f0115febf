package io.workerbridge.protocol;

import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.Frame;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.IntSupplier;
import java.util.stream.Stream;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

class CodecPropertiesTest {
    private static final List<Integer> TYPES =
            Oracle.MESSAGES.keySet().stream().sorted().toList();

    @Property(tries = 2000, seed = "1")
    void whateverProtobufWritesIsReadAndWrittenBackToTheByte(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        int type = TYPES.get(random.nextInt(TYPES.size()));
        byte[] header = randomMessage(Oracle.MESSAGES.get(type), random).toByteArray();
        assertThat(Oracle.encode(Oracle.decode(type, header))).isEqualTo(header);
    }

    @Property(tries = 300, seed = "2")
    void aMissingRequiredFieldIsNamed(@ForAll long seed) {
        Random random = new Random(seed);
        int type = TYPES.get(random.nextInt(TYPES.size()));
        Message message = randomMessage(Oracle.MESSAGES.get(type), random);
        List<FieldDescriptor> required = message.getDescriptorForType().getFields().stream()
                .filter(FieldDescriptor::isRequired)
                .toList();
        FieldDescriptor missing = required.get(random.nextInt(required.size()));
        byte[] header = message.toBuilder().clearField(missing).buildPartial().toByteArray();
        assertThatThrownBy(() -> Oracle.decode(type, header))
                .hasMessageEndingWith("required field " + missing.getNumber());
    }

    @Property(tries = 3000, seed = "3")
    void aMangledFrameIsAFrameOrAProtocolError(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        int type = TYPES.get(random.nextInt(TYPES.size()));
        byte[] bytes = Frame.of(type, 1, randomMessage(Oracle.MESSAGES.get(type), random), new byte[0])
                .bytes();
        for (int i = random.nextInt(3); i >= 0; i--) {
            bytes[random.nextInt(bytes.length)] = (byte) random.nextInt();
        }
        FrameFuzzer.fuzzerTestOneInput(bytes);
    }

    @Property(tries = 60, seed = "4")
    void framesSurviveAnyCuttingOfReadsAndWrites(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        int bits = 1 + random.nextInt(20);
        IntSupplier step = () -> random.nextInt(1 << bits);
        MemoryLink link = new MemoryLink(new byte[0], step);
        List<Payload> sent = new ArrayList<>();
        try (FrameWriter writer = new FrameWriter(new ClockSync())) {
            while (sent.size() < 30 || !writer.isFlushed()) {
                if (sent.size() < 30 && writer.isReady()) {
                    byte[] body = new byte[random.nextInt(1 << random.nextInt(Math.min(20, bits + 8)))];
                    random.nextBytes(body);
                    sent.add(Payload.wrap(body));
                    ActionCodec.encode(new Action.Infer(sent.size(), 0, 0, 1, Payload.EMPTY), writer.newHeader());
                    writer.add(FrameType.INFER, sent.size(), Payload.wrap(body), 1);
                } else {
                    writer.flush(link);
                }
            }
        }
        List<Payload> received = new ArrayList<>();
        MemoryLink.readAll(link.written.toByteArray(), Prefix.Sender.CONTROLLER, step, frame -> {
            Action.Infer infer = (Action.Infer) ActionCodec.decode(frame, 1, frame.messageId());
            received.add(infer.input());
            assertThat(infer.id()).isEqualTo(received.size()).isEqualTo(frame.messageId());
        });
        assertThat(received).isEqualTo(sent);

        List<Payload> borrowed = new ArrayList<>();
        MemoryLink.readAll(link.written.toByteArray(), Prefix.Sender.CONTROLLER, step, new BodyBuffer(), frame -> {
            assertThat(frame.body()).isEqualTo(sent.get(borrowed.size()));
            borrowed.add(frame.body());
        });
        assertThat(borrowed)
                .hasSameSizeAs(sent)
                .filteredOn(body -> !body.isEmpty())
                .allSatisfy(body -> assertThatThrownBy(body::toByteArray).hasMessageContaining("borrowed"));
    }

    @Property(tries = 10, seed = "5")
    void theClockOffsetIsHalfTheDifferenceOfTwoSlidingMinima(@ForAll long seed) {
        Random random = new Random(seed);
        ClockSync sync = new ClockSync();
        long[] local = new long[3000];
        long[] remote = new long[3000];
        assertThat(sync.clockDelta()).isEqualTo(Long.MAX_VALUE);
        for (int i = 0; i < local.length; i++) {
            local[i] = 2L * (i + random.nextInt(1 + (int) (seed & 1) * 5000));
            remote[i] = i < 3 ? Long.MAX_VALUE : -2L * random.nextInt(100_000);
            sync.onFrame(7 + local[i], 7, remote[i]);
            int from = Math.max(0, i - 1023);
            long localMinimum = Arrays.stream(local, from, i + 1).min().orElseThrow();
            long remoteMinimum = Arrays.stream(remote, from, i + 1).min().orElseThrow();
            assertThat(sync.clockDelta()).isEqualTo(localMinimum);
            assertThat(sync.offsetNs()).isEqualTo(i < 3 ? 0 : (localMinimum - remoteMinimum) / 2);
        }
    }

    @Property(tries = 1000, seed = "6")
    void groupsAndKnownFieldsOfAnotherWireTypeAreSkippedAsProtobufSkipsThem(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        int type = TYPES.get(random.nextInt(TYPES.size()));
        Message message = randomMessage(Oracle.MESSAGES.get(type), random);
        ByteArrayOutputStream header = new ByteArrayOutputStream();
        message.writeTo(header);
        CodedOutputStream noise = CodedOutputStream.newInstance(header);
        for (FieldDescriptor field : message.getDescriptorForType().getFields()) {
            int number = field.getNumber();
            if (random.nextBoolean()) {
                noise.writeFixed32(number, 7);
            }
            if (field.getType() == FieldDescriptor.Type.FIXED64) {
                noise.writeUInt64(number, 7);
            } else {
                noise.writeFixed64(number, 7);
            }
            if (field.getType() == FieldDescriptor.Type.MESSAGE && !field.isRepeated() && message.hasField(field)) {
                noise.writeByteArray(number, new byte[0]);
            }
            noise.writeTag(number, 3);
            noise.writeTag(40, 3);
            noise.writeUInt64(1, 7);
            noise.writeTag(40, 4);
            noise.writeTag(number, 4);
        }
        noise.flush();
        Message oracle =
                message.newBuilderForType().mergeFrom(header.toByteArray()).build();
        assertThat(oracle.getAllFields().keySet())
                .isEqualTo(message.getAllFields().keySet());

        assertThat(Oracle.encode(Oracle.decode(type, header.toByteArray()))).isEqualTo(message.toByteArray());
    }

    @Property(tries = 100, seed = "7")
    void theOffsetIsRightFromTheFirstFrameAfterEachStepOfThePeersClock(@ForAll long seed) {
        Random random = new Random(seed);
        ClockSync here = new ClockSync();
        ClockSync peer = new ClockSync();
        long nowNs = DAYS.toNanos(1000);
        long peerAheadNs = random.nextLong(HOURS.toNanos(1));
        for (int frame = 0; frame < 4000; frame++) {
            nowNs += 20_000;
            peer.onFrame(nowNs + peerAheadNs + 5000, nowNs, here.clockDelta());
            if (frame % 1300 == 100) {
                peerAheadNs += (random.nextBoolean() ? 1 : -1) * random.nextLong(SECONDS.toNanos(1), DAYS.toNanos(1));
            }
            here.onFrame(nowNs + 15_000, nowNs + 10_000 + peerAheadNs, peer.clockDelta());
            assertThat(here.offsetNs()).isCloseTo(-peerAheadNs, within(2L));
        }
    }

    @Test
    void unknownFieldsAreIgnoredAndPackedListsAreRead() throws IOException {
        Action.Infer infer = new Action.Infer(1, 2, 3, 4, 5, 6, 7, List.of(), Payload.EMPTY);
        ByteArrayOutputStream header = new ByteArrayOutputStream();
        header.writeBytes(Oracle.encode(infer));
        header.writeBytes(new byte[] {8 << 3 | 2, 3, 9, (byte) 0x80, 1, 15 << 3 | 5, 1, 2, 3, 4, (byte) 0xF8, 0x7F, 1});
        assertThat(((Action.Infer) Oracle.decode(3, header.toByteArray())).inputSizes())
                .containsExactly(9, 128);
    }

    @Test
    void atOnceAndNoDeadlineAreTheSameOnEveryClockAndNothingOverflows() {
        assertThat(Unsigned.shift(Action.AT_ONCE, 5)).isEqualTo(Action.AT_ONCE);
        assertThat(Unsigned.shift(Action.NO_DEADLINE, -5)).isEqualTo(Action.NO_DEADLINE);
        assertThat(Unsigned.shift(Long.MAX_VALUE - 1, 5)).isEqualTo(Action.NO_DEADLINE);
        assertThat(Unsigned.shift(3, -5)).isEqualTo(1);
    }

    @Example
    void theActionTypesAreInTheOrderOfTheWire() {
        assertThat(Stream.of(
                                ActionType.LOAD_MODEL_FROM_DISK,
                                ActionType.LOAD_WEIGHTS,
                                ActionType.INFER,
                                ActionType.EVICT_WEIGHTS,
                                ActionType.CLEAR_CACHE,
                                ActionType.GET_WORKER_STATE)
                        .map(FrameType::of))
                .containsExactly(1, 2, 3, 4, 5, 6);
    }

    private static Message randomMessage(Message prototype, Random random) {
        Message.Builder builder = prototype.newBuilderForType();
        for (FieldDescriptor field : prototype.getDescriptorForType().getFields()) {
            if (field.getName().equals("tags")) {
                addRandomTags(builder, field, random);
                continue;
            }
            if (field.isRepeated()) {
                for (int i = random.nextInt(1 << random.nextInt(6)); i > 0; i--) {
                    builder.addRepeatedField(field, randomValue(builder, field, random));
                }
            } else if (!field.getName().equals("refused")) {
                builder.setField(field, randomValue(builder, field, random));
            }
        }
        return builder.build();
    }

    private static Object randomValue(Message.Builder parent, FieldDescriptor field, Random random) {
        return switch (field.getType()) {
            case INT32 ->
                field.getName().equals("action_type")
                        ? random.nextInt(6)
                        : random.nextInt() >> random.nextInt(32)
                                | (field.getName().equals("status") ? 1 : 0);
            case UINT32 -> random.nextInt() >>> 1 + random.nextInt(31);
            case STRING -> "é\n✓".repeat(random.nextInt(60) + (field.isRequired() ? 0 : 1));
            case MESSAGE -> randomMessage(parent.newBuilderForField(field).getDefaultInstanceForType(), random);
            default ->
                field.getName().equals("latest") && random.nextBoolean()
                        ? -1L
                        : random.nextLong() >>> 2 + random.nextInt(62) | 1;
        };
    }

    private static void addRandomTags(Message.Builder message, FieldDescriptor field, Random random) {
        Headers.Tags.Builder tags = Headers.Tags.newBuilder().setKey("é".repeat(1 + random.nextInt(512)));
        if (message.getDescriptorForType().getName().endsWith("Result")) {
            tags.setTraceback("line\n".repeat(1 + random.nextInt(100)));
        } else {
            tags.setFunction("f" + random.nextInt()).setCodec("json");
        }
        if (random.nextBoolean()) {
            message.setField(field, tags.build());
        }
    }
}
