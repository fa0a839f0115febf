package io.workerbridge.tools.cli;

import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/** Marks a command whose flags may also be given as variables: {@code WORKERBRIDGE_MAX_BODY} for {@code --max-body}. */
@Retention(RetentionPolicy.RUNTIME)
@Target(ElementType.TYPE)
public @interface FromEnvironment {
    /** The name, without the prefix, of the variable that stands for its parameters, if it has any. */
    String parameters() default "";
}
