package io.workerbridge.tools.worker.onnx;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.ScratchDirectory;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;
import java.util.zip.Checksum;
import org.agrona.CloseHelper;

/**
 * What a model's files held at one moment.
 *
 * @param external each file of weights, by the name that the model has for it
 * @param fingerprint a checksum of those, the model and its settings. Dates and inodes would not do, since a copy
 *     changes them and a replacement may not
 */
record ModelContents(ModelFiles files, ModelSettings settings, SortedMap<String, Path> external, long fingerprint) {
    private static final int BUFFER_BYTES = 1 << 16;

    static ModelContents read(ModelFiles files) throws ActionFailure {
        ModelSettings settings = ModelSettings.read(files);
        try {
            SortedMap<String, Path> external = findExternal(files, files.model());
            return new ModelContents(files, settings, external, fingerprint(settings, files.model(), external));
        } catch (IOException e) {
            throw files.refusal(TextFile.problem(e));
        }
    }

    /**
     * Opens exactly these contents, or fails. ONNX Runtime maps external weights for as long as a session lives, so it
     * is given a private copy of them, which is deleted at once and so can never change.
     */
    Graph open(NativeRuntime runtime) throws ActionFailure {
        if (external.isEmpty()) {
            return openUnchanged(runtime, files.model());
        }
        try (ScratchDirectory scratch = ScratchDirectory.create()) {
            Path model = Files.copy(
                    files.model(), scratch.path().resolve(files.model().getFileName()));
            for (Map.Entry<String, Path> file : external.entrySet()) {
                copy(file.getValue(), scratch.path(), Path.of(file.getKey()));
            }
            return openUnchanged(runtime, model);
        } catch (IOException e) {
            throw new ActionFailure(
                    Status.RUNTIME_ERROR,
                    "cannot copy the external weights of " + Text.brief(files.name()) + " into java.io.tmpdir: "
                            + TextFile.problem(e));
        }
    }

    /** It makes each directory in the name, also one that a later {@code ..} leaves again. */
    private static void copy(Path file, Path directory, Path name) throws IOException {
        for (int count = 1; count < name.getNameCount(); count++) {
            Files.createDirectories(directory.resolve(name.subpath(0, count)).normalize());
        }
        if (!Files.exists(directory.resolve(name))) {
            Files.copy(file, directory.resolve(name));
        }
    }

    private Graph openUnchanged(NativeRuntime runtime, Path model) throws ActionFailure {
        Graph graph = Graph.open(runtime, files, model);
        try {
            if (fingerprint(settings, model, findExternal(files, model)) != fingerprint) {
                throw files.refusal("its files changed while they were being read; try again");
            }
            Graph checked = graph;
            graph = null;
            return checked;
        } catch (IOException e) {
            throw files.refusal(TextFile.problem(e));
        } finally {
            CloseHelper.close(graph);
        }
    }

    /**
     * External files must lie under the model's directory, or that of the file it links to. ONNX Runtime checks that
     * too, but it sees only our copy.
     */
    private static SortedMap<String, Path> findExternal(ModelFiles files, Path model)
            throws IOException, ActionFailure {
        Path directory = requireNonNull(model.getParent()).toRealPath();
        Path linkedDirectory = requireNonNull(model.toRealPath().getParent());
        SortedMap<String, Path> found = new TreeMap<>();
        for (String location : ExternalData.locations(model)) {
            String subject = "its external data '" + Text.brief(location) + "' ";
            try {
                Path relative = Path.of(location).normalize();
                Path file = relative.isAbsolute() || relative.startsWith("..")
                        ? null
                        : directory.resolve(relative).toRealPath();
                if (file == null || !(file.startsWith(directory) || file.startsWith(linkedDirectory))) {
                    throw files.refusal(subject + "escapes the model's directory");
                }
                if (!Files.isRegularFile(file)) {
                    throw files.refusal(subject + "is not a regular file");
                }
                found.put(location, file);
            } catch (InvalidPathException e) {
                throw files.refusal(subject + "is not a valid path");
            } catch (IOException e) {
                throw files.refusal(subject + "cannot be read: " + TextFile.problem(e));
            }
        }
        return found;
    }

    /** Two different CRCs make 64 bits, and are many times faster than a cryptographic hash. */
    private static long fingerprint(ModelSettings settings, Path model, SortedMap<String, Path> external)
            throws IOException {
        List<Checksum> halves = List.of(new CRC32C(), new CRC32());
        halves.forEach(half -> half.update(settings.canonicalText().getBytes(UTF_8)));
        byte[] buffer = new byte[BUFFER_BYTES];
        for (Path file :
                Stream.concat(Stream.of(model), external.values().stream()).toList()) {
            try (InputStream in = Files.newInputStream(file)) {
                for (int count = in.read(buffer); count >= 0; count = in.read(buffer)) {
                    for (Checksum half : halves) {
                        half.update(buffer, 0, count);
                    }
                }
            }
        }
        return halves.get(0).getValue() << Integer.SIZE | halves.get(1).getValue();
    }
}
