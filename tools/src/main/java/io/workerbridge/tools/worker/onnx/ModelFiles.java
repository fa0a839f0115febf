package io.workerbridge.tools.worker.onnx;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;

/**
 * Where a model and the files beside it lie.
 *
 * @param name the model's file, as a controller would name it
 * @param model under its own name, since download tools make it a link and ONNX Runtime looks beside it for its weights
 */
record ModelFiles(ModelPaths paths, String name, Path model) {
    private static final String SUFFIX = ".onnx";
    private static final List<String> IN_A_DIRECTORY = List.of("model.onnx", "onnx/model.onnx");
    private static final byte[] LFS_POINTER = "version https://git-lfs".getBytes(US_ASCII);

    static ModelFiles find(ModelPaths paths, String path) throws ActionFailure {
        if (path.startsWith("builtin:")) {
            throw ActionFailure.badModel(path, "only the emulated worker has built-in models");
        }
        String name = locate(paths, path);
        return new ModelFiles(paths, name, paths.fileInPlace(name));
    }

    String settingsName() {
        return name.substring(0, name.length() - SUFFIX.length()) + ".json";
    }

    /** The name of a file that the settings give relative to themselves. */
    String beside(String relative) {
        return name.substring(0, name.lastIndexOf('/') + 1) + relative.replace('\\', '/');
    }

    boolean isLfsPointer() {
        try (InputStream bytes = Files.newInputStream(model)) {
            return Arrays.equals(bytes.readNBytes(LFS_POINTER.length), LFS_POINTER);
        } catch (IOException e) {
            return false;
        }
    }

    /** A controller need not learn where the models directory is. */
    String withoutPaths(String message, Path opened) {
        return message.replace(opened.getParent() + "/", beside(""));
    }

    ActionFailure refusal(String problem) {
        return ActionFailure.badModel(name, problem);
    }

    private static String locate(ModelPaths paths, String path) throws ActionFailure {
        String usual = path.endsWith(SUFFIX) ? path : path + SUFFIX;
        if (paths.exists(usual) && !paths.isDirectory(usual)) {
            return usual;
        }
        if (!paths.isDirectory(path)) {
            return path.toLowerCase(Locale.ROOT).endsWith(SUFFIX) ? path : usual;
        }
        for (String inside : IN_A_DIRECTORY) {
            String name = Path.of(path, inside).toString();
            if (paths.exists(name)) {
                return name;
            }
        }
        throw ActionFailure.badModel(
                path, "not a regular file, and a directory with no " + String.join(" or ", IN_A_DIRECTORY));
    }
}
