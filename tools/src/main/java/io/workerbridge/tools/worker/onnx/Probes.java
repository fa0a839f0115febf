package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import ai.onnxruntime.platform.Fp16Conversions;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.tensor.Items;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.tensor.Npy;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.text.JsonValue;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.ToDoubleFunction;

/** Made-up items to try a model on. There are several, since zeros break a division and ones can fail a threshold. */
final class Probes {
    private static final int USUAL_SAMPLING_RATE = 16_000;

    private Probes() {}

    static List<ByteBuffer> madeUp(List<Slot> inputs) {
        SplittableRandom random = new SplittableRandom(0);
        return List.of(
                fill(inputs, slot -> 0),
                fill(inputs, slot -> 1),
                fill(inputs, slot -> slot.offset() == 0 ? 0 : 1),
                fill(inputs, slot -> 0.5 + random.nextDouble() / 2),
                fill(inputs, slot -> slot.capacity() == 1 ? 0.5 : random.nextDouble()));
    }

    /** A last resort, for a speech model that takes its sampling rate as an input and accepts few. */
    static ByteBuffer withSamplingRate(List<Slot> inputs) {
        return fill(inputs, slot -> slot.capacity() == 1 ? USUAL_SAMPLING_RATE : 0);
    }

    /** The item that the settings name: a raw file, or a .npy file for each input. */
    static ByteBuffer sample(JsonValue setting, List<Slot> inputs, ModelFiles files) throws IOException {
        ByteBuffer item = ByteBuffer.allocate(Layout.bytesOf(inputs));
        Map<String, JsonValue> names;
        if (setting.content() instanceof String) {
            byte[] bytes = read(setting, files);
            if (!Npy.isNpy(bytes)) {
                if (bytes.length != item.capacity()) {
                    throw setting.mistake(
                            "the sample has " + bytes.length + " bytes, and an item has " + item.capacity());
                }
                return ByteBuffer.wrap(bytes);
            }
            names = Map.of(inputs.get(0).name(), setting);
        } else {
            names = setting.fields("\"sample\", unless it is a file's name,");
        }
        ModelSettings.checkNames(names, inputs.stream().map(Slot::name).toList(), "an input");
        for (Slot slot : inputs) {
            JsonValue name = names.get(slot.name());
            if (name == null) {
                throw setting.mistake("the sample has no file for input '" + Text.brief(slot.name()) + "'");
            }
            byte[] bytes = read(name, files);
            try {
                slot.write(Items.split(Npy.decode(bytes), slot).get(0), item);
            } catch (IOException e) {
                throw name.mistake("cannot use the sample: " + Text.reason(e));
            }
        }
        return item;
    }

    private static byte[] read(JsonValue name, ModelFiles files) throws IOException {
        try (InputStream bytes = Files.newInputStream(files.paths().file(files.beside(name.text("a sample's file"))))) {
            return bytes.readNBytes(Prefix.MAX_BODY_BYTES);
        } catch (ActionFailure e) {
            throw name.mistake(Text.reason(e));
        }
    }

    /** Whole numbers are rounded. */
    private static ByteBuffer fill(List<Slot> inputs, ToDoubleFunction<Slot> values) {
        ByteBuffer item = ByteBuffer.allocate(Layout.bytesOf(inputs)).order(LITTLE_ENDIAN);
        for (Slot slot : inputs) {
            for (int i = 0; i < slot.capacity(); i++) {
                double value = values.applyAsDouble(slot);
                switch (slot.type()) {
                    case FLOAT32 -> item.putFloat((float) value);
                    case FLOAT64 -> item.putDouble(value);
                    case BFLOAT16 -> item.putShort(Fp16Conversions.floatToBf16((float) value));
                    case FLOAT16 -> item.putShort(Fp16Conversions.floatToFp16((float) value));
                    case INT64, UINT64 -> item.putLong(Math.round(value));
                    case INT32, UINT32 -> item.putInt((int) Math.round(value));
                    case INT16, UINT16 -> item.putShort((short) Math.round(value));
                    case INT8, UINT8, BOOL -> item.put((byte) Math.min(1, Math.round(value)));
                }
            }
        }
        return item.flip();
    }
}
