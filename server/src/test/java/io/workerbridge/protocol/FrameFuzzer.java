package io.workerbridge.protocol;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;

/** Any bytes are either frames or a protocol error. {@code scripts/fuzz} runs this under Jazzer. */
public final class FrameFuzzer {
    private FrameFuzzer() {}

    public static void fuzzerTestOneInput(byte[] input) throws IOException {
        for (Prefix.Sender sender : Prefix.Sender.values()) {
            try {
                MemoryLink.readAll(input, sender, () -> 1 + input.length % 97, FrameFuzzer::decode);
            } catch (ProtocolException e) {
                assertThat(e.getMessage()).isNotBlank();
            }
        }
    }

    private static void decode(FrameReader frame) throws IOException {
        int type = frame.type();
        if (FrameType.isAction(type)) {
            assertSurvivesEncoding(type, ActionCodec.decode(frame, 1, 1));
        } else if (FrameType.isResult(type)) {
            assertSurvivesEncoding(type, ResultDecoder.decode(type, frame.header(), frame.body(), false));
        } else {
            Hello.decode(frame.header());
            Welcome.decode(frame.header());
            Goodbye.decode(frame.header());
            Cancel.decode(frame.header());
        }
    }

    private static void assertSurvivesEncoding(int type, Object value) throws IOException {
        byte[] header = Oracle.encode(value);
        assertThat(Oracle.parse(type, header).toByteArray()).isEqualTo(header);
    }
}
