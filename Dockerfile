FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/greybox \
 && /opt/greybox/bin/pip install --no-cache-dir --constraint /source/deploy/constraints.txt "/source[postgres,grid]"

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home greybox
COPY --from=build /opt/greybox /opt/greybox
ENV PATH=/opt/greybox/bin:$PATH
USER 10001
WORKDIR /home/greybox
EXPOSE 8000
CMD ["greybox", "serve", "--host", "0.0.0.0"]
