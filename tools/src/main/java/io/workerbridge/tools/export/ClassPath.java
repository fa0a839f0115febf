package io.workerbridge.tools.export;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.lang.reflect.InaccessibleObjectException;
import java.lang.reflect.Method;
import java.nio.file.Path;
import java.util.jar.JarFile;

/** Adds jars for Kafka's own classes to use. They would not see the classes of a child loader. */
final class ClassPath {
    private ClassPath() {}

    static void append(Path jar) {
        try {
            new JarFile(jar.toFile()).close();
            // The specification of java.lang.instrument requires this method, and the manifest opens its package.
            ClassLoader loader = ClassLoader.getSystemClassLoader();
            Method append = loader.getClass().getDeclaredMethod("appendToClassPathForInstrumentation", String.class);
            append.setAccessible(true);
            append.invoke(loader, jar.toAbsolutePath().toString());
        } catch (IOException e) {
            throw new Failure("--kafka-jar " + jar + " is not a jar that can be read: " + TextFile.problem(e), e);
        } catch (ReflectiveOperationException | InaccessibleObjectException e) {
            throw new Failure("this JVM cannot take --kafka-jar: " + Text.reason(e), e);
        }
    }
}
